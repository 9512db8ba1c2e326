import { checkContract } from "./contract.ts";

type Token = string | null | (() => Promise<string>);
type HeaderMap = Record<string, string>;

/** `body` is the parsed JSON, if the reply is JSON, and `data` is its `data`. */
async function replyOf(method: string, response: Response) {
  const text = await response.text();
  const isJson = text && response.headers.get("content-type")?.includes("json");
  const body = isJson ? JSON.parse(text) : undefined;
  if (isJson) checkContract(method, response, body);
  return { status: response.status, headers: response.headers, text, body, data: body?.data };
}

export type Reply = Awaited<ReturnType<typeof replyOf>>;

const UNVERSIONED = /^\/(api|auth|health|metrics|ws|docs|api-spec|runner)([/?]|$)/;

/**
 * Paths are under `/api/v1` unless the API has them at the top (`/auth`, `/health`...); a whole URL is used as it is.
 * Text, bytes and forms are sent as they are, and anything else as JSON. No status throws.
 */
export class Api {
  readonly #url: string;
  readonly #token: Token;

  constructor(url: string, token: Token) {
    this.#url = url;
    this.#token = token;
  }

  /** The same server with another bearer token, or with none. */
  as(token: string | null): Api {
    return new Api(this.#url, token);
  }

  async token(): Promise<string | null> {
    return typeof this.#token === "function" ? this.#token() : this.#token;
  }

  get = (path: string, headers?: HeaderMap) => this.request("GET", path, undefined, headers);
  post = (path: string, body?: unknown, headers?: HeaderMap) => this.request("POST", path, body, headers);
  put = (path: string, body?: unknown, headers?: HeaderMap) => this.request("PUT", path, body, headers);
  delete = (path: string, headers?: HeaderMap) => this.request("DELETE", path, undefined, headers);

  async request(method: string, path: string, body?: unknown, headers: HeaderMap = {}): Promise<Reply> {
    const isForm = body instanceof FormData || body instanceof URLSearchParams;
    const isRaw = isForm || body === undefined || typeof body === "string" || body instanceof Uint8Array;
    const all = new Headers(headers);
    if (body !== undefined && !isForm && !all.has("content-type"))
      all.set("content-type", "application/json");
    return replyOf(
      method,
      await this.fetch(path, { method, headers: all, body: isRaw ? body : JSON.stringify(body) }),
    );
  }

  /** For streams: the response itself, unread. */
  async fetch(path: string, init: RequestInit = {}): Promise<Response> {
    const headers = new Headers(init.headers);
    const token = await this.token();
    if (token && !headers.has("authorization")) headers.set("authorization", `Bearer ${token}`);
    // workerd closes a connection that is idle for 5 s, which a busy test would notice only by writing to it.
    headers.set("connection", "close");
    const prefix = path.startsWith("/") && !UNVERSIONED.test(path) ? "/api/v1" : "";
    return fetch(new URL(prefix + path, this.#url), { redirect: "manual", ...init, headers });
  }
}
