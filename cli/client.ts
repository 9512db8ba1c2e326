import type { Session } from "../schema/api/auth.ts";
import type { ErrorBody, Item, List } from "../schema/api/common.ts";
import { AttuneError, messageOf } from "../schema/errors.ts";
import { isJsonObject, parseStored, stringifyJson } from "../schema/json.ts";

const LARGEST_PAGE = 100;

export type Query = Record<string, string | number | boolean | undefined>;
type Method = "GET" | "POST" | "PUT" | "DELETE";

export interface Credentials {
  token: string | undefined;
  refreshToken: string | undefined;
  /** What to do once they no longer work. */
  advice: string;
  save(session: Session): Promise<void>;
}

/** Fills a path with users' text, as in at`/rules/${ref}`. */
export function at(fixed: TemplateStringsArray, ...parts: (string | number)[]): string {
  return String.raw(fixed, ...parts.map(encodeURIComponent));
}

/** The server's API. Paths are under `/api/v1`, except `/auth` and `/health`. */
export class Client {
  readonly url: string;
  readonly #credentials: Credentials;
  readonly #trace: (line: string) => void;

  constructor(url: string, credentials: Credentials, trace: (line: string) => void) {
    this.url = url;
    this.#credentials = credentials;
    this.#trace = trace;
  }

  async get<Data>(path: string, query?: Query): Promise<Data> {
    return (await this.call<Item<Data>>("GET", path, undefined, query)).data;
  }

  async post<Data>(path: string, body: object = {}, query?: Query): Promise<Data> {
    return (await this.call<Item<Data>>("POST", path, body, query)).data;
  }

  /** Up to `limit` rows, however many pages that takes. */
  async list<Row>(
    path: string,
    query: Query,
    limit: number,
    offset = 0,
  ): Promise<{ rows: Row[]; hasMore: boolean }> {
    const rows: Row[] = [];
    for (;;) {
      const page = { limit: Math.min(limit - rows.length, LARGEST_PAGE), offset: offset + rows.length };
      const { data, pagination } = await this.call<List<Row>>("GET", path, undefined, { ...query, ...page });
      rows.push(...data);
      if (!pagination.has_next || rows.length >= limit) return { rows, hasMore: pagination.has_next };
    }
  }

  /** The whole reply, envelope and all. */
  async call<Reply>(method: Method, path: string, body?: object, query?: Query): Promise<Reply> {
    return this.json(await this.send(method, path, body, query));
  }

  async json<Reply>(response: Response): Promise<Reply> {
    const text = await response.text().catch((error) => Promise.reject(this.#unreachable(error)));
    if (response.headers.get("content-type")?.includes("json")) return parseStored<Reply>(text);
    const hint =
      response.status >= 500 ? "Try again in a moment." : "Check the address with: attune config current";
    throw new AttuneError(
      "UNAVAILABLE",
      `${this.url} answered ${response.status}, and not as Attune does.\n${hint}`,
    );
  }

  /** Resolves to a 2xx response, unread. */
  async send(method: Method, path: string, body?: object, query: Query = {}): Promise<Response> {
    let response = await this.#fetch(method, path, body, query);
    if (response.status === 401 && !isLoggingIn(path)) {
      await response.body?.cancel();
      if (await this.refresh()) response = await this.#fetch(method, path, body, query);
      if (response.status === 401) {
        const state = this.#credentials.token
          ? "Your login has expired or been revoked"
          : "You are not logged in";
        throw new AttuneError("UNAUTHORIZED", `${state} at ${this.url}.\n${this.#credentials.advice}`);
      }
    }
    if (response.ok) return response;
    const reply = await this.json<ErrorBody>(response);
    const refusal = isJsonObject(reply) ? Object.assign(new Error(String(reply.error)), reply) : undefined;
    throw (
      AttuneError.from(refusal) ?? new AttuneError("UNAVAILABLE", `${this.url} answered ${response.status}`)
    );
  }

  /** False if there is no refresh token that the server still takes. */
  async refresh(): Promise<boolean> {
    const refresh_token = this.#credentials.refreshToken;
    const response = refresh_token
      ? await this.#fetch("POST", "/auth/refresh", { refresh_token }, {})
      : undefined;
    if (!response?.ok) return false;
    const { data: session } = await this.json<Item<Session>>(response);
    Object.assign(this.#credentials, { token: session.access_token, refreshToken: session.refresh_token });
    await this.#credentials.save(session);
    return true;
  }

  async #fetch(method: Method, path: string, body: object | undefined, query: Query): Promise<Response> {
    const url = new URL(this.url + (/^\/(auth|health)/.test(path) ? "" : "/api/v1") + path);
    for (const [name, value] of Object.entries(query))
      if (value !== undefined) url.searchParams.set(name, String(value));
    const headers = new Headers(
      body && !(body instanceof FormData) ? { "content-type": "application/json" } : {},
    );
    if (this.#credentials.token) headers.set("authorization", `Bearer ${this.#credentials.token}`);
    const content = body instanceof FormData ? body : body && stringifyJson(body);
    const response = await fetch(url, { method, headers, body: content }).catch((error) =>
      Promise.reject(this.#unreachable(error)),
    );
    this.#trace(`${method} ${url.pathname}${url.search}: ${response.status}`);
    return response;
  }

  #unreachable(error: unknown): AttuneError {
    const cause: NodeJS.ErrnoException | undefined =
      error instanceof Error && error.cause instanceof Error ? error.cause : undefined;
    const advice = "Start it with `attune serve`, or name another with --api-url or --profile.";
    return new AttuneError(
      "UNAVAILABLE",
      `Cannot reach ${this.url} (${cause?.code ?? messageOf(cause ?? error)}).\n${advice}`,
    );
  }
}

const isLoggingIn = (path: string) => path === "/auth/login" || path === "/auth/token-login";
