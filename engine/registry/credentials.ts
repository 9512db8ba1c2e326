/** A URL carries credentials before its host, or in its query, as a signed download link does. */

const URL_PARTS = /^([a-z][a-z0-9+.-]*:\/\/)(?:([^/?#]*)@)?([^?#]*)(?:\?([^#]*))?/i;

/** Credentials are never printed; masks are a second guard. One as short as `pass` would garble a job's report. */
const SHORTEST_MASK = 12;

export interface SplitUrl {
  /** Safe to store and show. */
  shown: string;
  hasCredentials: boolean;
  masks: string[];
}

export const isWorthMasking = (secret: string): boolean => secret.length >= SHORTEST_MASK;

/** Text that is no URL comes back as it is. */
export function splitCredentials(text: string): SplitUrl {
  const [, scheme, userinfo = "", rest, query = ""] = URL_PARTS.exec(text.trim()) ?? [];
  if (scheme === undefined) return { shown: text, hasCredentials: false, masks: [] };
  const [user = "", ...password] = userinfo.split(":");
  // Over SSH the user names an account; over HTTP a lone user is a token.
  const account = /ssh:/i.test(scheme) && user !== "" ? `${user}@` : "";
  const secret = password.join(":") || (account ? "" : user);
  return {
    shown: `${scheme}${account}${rest}`,
    hasCredentials: secret !== "" || query !== "",
    masks: [...new Set([secret, decoded(secret), query])].filter(isWorthMasking),
  };
}

export function userOf({ username, password }: URL): { name: string; password: string } | undefined {
  return username || password ? { name: decoded(username), password: decoded(password) } : undefined;
}

/** `fetch` refuses a URL with a user in it, so the user becomes a header. */
export function withBasicAuth(url: URL, headers: Record<string, string>): [URL, Record<string, string>] {
  const user = userOf(url);
  if (!user) return [url, headers];
  const pair = new TextEncoder().encode(`${user.name}:${user.password}`);
  const bare = new URL(url);
  bare.username = "";
  bare.password = "";
  const others = Object.entries(headers).filter(([name]) => name.toLowerCase() !== "authorization");
  return [
    bare,
    { ...Object.fromEntries(others), authorization: `Basic ${btoa(String.fromCharCode(...pair))}` },
  ];
}

function decoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}
