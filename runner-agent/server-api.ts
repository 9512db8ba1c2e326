/** The runner's HTTP calls. They use `node:http`, since `fetch` would add a third to its memory, and so to each spawn. */
import { request as http, type IncomingMessage } from "node:http";
import { request as https } from "node:https";
import { buffer } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../schema/errors.ts";
import { attempt } from "./files.ts";

const SILENCE_MS = 30_000;

interface Call {
  body?: Buffer | string;
  headers?: Record<string, string>;
  silenceMs?: number;
}

export interface Reply {
  /** 0 when no answer came; the body then says why. */
  status: number;
  body: Buffer;
}

export class ServerApi {
  /** The origin, without `/api/v1`. */
  readonly url: string;
  readonly token: string;

  constructor(credentials: { url: string; token: string }) {
    this.url = credentials.url;
    this.token = credentials.token;
  }

  /** A POST if there is a body. */
  async call(path: string, { body, headers, silenceMs = SILENCE_MS }: Call = {}): Promise<Reply> {
    try {
      const response = await new Promise<IncomingMessage>((resolve, reject) => {
        const request = (this.url.startsWith("https:") ? https : http)(this.url + path, {
          method: body === undefined ? "GET" : "POST",
          headers: { authorization: `Bearer ${this.token}`, ...headers },
          timeout: silenceMs,
        });
        request.on("timeout", () => request.destroy(new Error("the server does not answer")));
        request.on("response", resolve).on("error", reject).end(body);
      });
      return { status: response.statusCode ?? 0, body: await buffer(response) };
    } catch (error) {
      return { status: 0, body: Buffer.from(messageOf(error)) };
    }
  }
}

export const isOk = ({ status }: Reply) => status >= 200 && status < 300;

export const isWorthRetrying = ({ status }: Reply) =>
  status === 0 || status === 408 || status === 429 || status >= 500;

export function describeReply({ status, body }: Reply): string {
  const text = body.toString("utf8", 0, 2000);
  const reason = attempt(() => JSON.parse(text).error) ?? text.slice(0, 200);
  return status === 0 ? text : `HTTP ${status}: ${reason}`;
}

/** Doubles from 100 ms up to `longestMs`, with jitter so that runners do not return all at once. Ends early on abort. */
export function backOff(failures: number, longestMs: number, signal?: AbortSignal): Promise<void> {
  const delayMs = Math.min(100 * 2 ** failures, longestMs) * (0.75 + Math.random() / 4);
  return sleep(delayMs, undefined, { signal }).catch(() => {});
}
