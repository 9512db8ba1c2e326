import { AttuneError } from "../../schema/errors.ts";
import { parseStored, stringifyJson } from "../../schema/json.ts";

export interface Call {
  method?: "GET" | "POST" | "PUT" | "DELETE";
  body?: unknown;
  headers?: Record<string, string>;
  signal?: AbortSignal;
}

/** Resolves only to a success. Paths are under `/api/v1`, except those of `/auth`. */
export async function send(path: string, call: Call, token?: string): Promise<Response> {
  const { method, body, signal } = call;
  const headers = new Headers(call.headers);
  if (token) headers.set("authorization", `Bearer ${token}`);
  const content = body instanceof FormData || body === undefined ? body : stringifyJson(body);
  if (typeof content === "string") headers.set("content-type", "application/json");
  const url = path.startsWith("/auth/") ? path : `/api/v1${path}`;
  const response = await fetch(url, { method, headers, body: content, signal }).catch((cause) => {
    throw new AttuneError("UNAVAILABLE", "The server cannot be reached.", { cause });
  });
  if (response.ok) return response;
  throw (
    AttuneError.fromBody(await response.json().catch(() => null)) ??
    new AttuneError("UNAVAILABLE", `The server, or a proxy in front of it, answered ${response.status}.`)
  );
}

export const bodyOf = async <T>(response: Response) => parseStored<T>((await response.text()) || "null");

export const hasCode = (error: unknown, ...codes: AttuneError["code"][]) =>
  error instanceof AttuneError && codes.includes(error.code);

/** Ends early, and quietly, when the signal aborts. */
export function pause(ms: number, signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const end = () => {
      clearTimeout(timer);
      signal.removeEventListener("abort", end);
      resolve();
    };
    const timer = setTimeout(end, signal.aborted ? 0 : ms);
    signal.addEventListener("abort", end);
  });
}
