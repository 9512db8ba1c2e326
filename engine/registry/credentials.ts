/** A URL carries credentials before its host, or in its query, as a signed download link does. */

const URL_PARTS = /^([a-z][a-z0-9+.-]*:\/\/)(?:([^/?#]*)@)?([^?#]*)(?:\?([^#]*))?/i;

/** Shorter query values are options such as `raw=true`; masking them would only garble logs. */
const SHORTEST_TOKEN = 8;

export interface SplitUrl {
  /** Safe to store and show. */
  shown: string;
  /** What to mask in output; empty if the text had no credentials. */
  secrets: string[];
}

/** Text that is no URL comes back as it is. */
export function splitCredentials(text: string): SplitUrl {
  const [, scheme, userinfo = "", rest, query = ""] = URL_PARTS.exec(text.trim()) ?? [];
  if (scheme === undefined) return { shown: text, secrets: [] };
  const [user = "", ...password] = userinfo.split(":");
  // Over SSH the user names an account; over HTTP a lone user is a token.
  const account = /ssh:/i.test(scheme) && user !== "" ? `${user}@` : "";
  const secret = password.join(":") || (account ? "" : user);
  const tokens = [...new URLSearchParams(query).values()].filter((value) => value.length >= SHORTEST_TOKEN);
  const secrets = [secret, decoded(secret), query, ...tokens].filter((part) => part !== "");
  return { shown: `${scheme}${account}${rest}`, secrets: [...new Set(secrets)] };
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
