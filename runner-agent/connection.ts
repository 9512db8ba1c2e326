/** The runner's one WebSocket to its pool: it reconnects, notices a stall, and knows how long it has been unheard. */
import { WebSocket } from "ws";
import { AttuneError, messageOf } from "../schema/errors.ts";
import { log } from "../schema/log.ts";
import {
  CLOSE,
  type Hello,
  PING,
  PONG,
  PoolFrame,
  RUNNER_PATHS,
  type RunnerFrame,
} from "../schema/runner-protocol.ts";
import { attempt } from "./files.ts";
import { backOff, type ServerApi } from "./server-api.ts";

const HANDSHAKE_MS = 15_000;

const REFUSALS: Record<number, string> = {
  401: "The server does not accept this runner's token. Make a new one with `attune runner token`",
  403: "The token is not a runner's. Make one with `attune runner token`",
  [CLOSE.revoked]: "This runner's token was revoked. Make a new one with `attune runner token`",
  [CLOSE.replaced]: "Another runner with a copy of this state directory has connected. Give each its own",
  [CLOSE.unsupportedProtocol]:
    "The server speaks another version of the runner protocol. Use the runner that it serves",
};

interface Listener {
  hello(): Hello;
  frame(frame: PoolFrame): void;
  /** The server will give up on this runner in `withinMs`. */
  cutOff(withinMs: number): void;
  /** The server will never take this runner back. */
  refused(error: AttuneError): void;
}

export class Connection {
  readonly #server: ServerApi;
  readonly #listener: Listener;
  readonly #closing = new AbortController();
  #socket: WebSocket | undefined;
  #graceMs = 60_000;
  #cutOffTimer: NodeJS.Timeout | undefined;
  /** The server has answered this socket's hello. */
  isUp = false;

  constructor(server: ServerApi, listener: Listener) {
    this.#server = server;
    this.#listener = listener;
  }

  /** Settles once closed or refused. */
  async keepOpen(): Promise<void> {
    const { signal } = this.#closing;
    let lastProblem = "";
    for (let failures = 0; !signal.aborted; failures++) {
      const { code, problem, wasUp } = await this.#converse();
      const refusal = REFUSALS[code];
      if (signal.aborted) return;
      if (refusal) return this.#listener.refused(new AttuneError("UNAUTHORIZED", refusal));
      if (wasUp) failures = 0;
      if (wasUp || problem !== lastProblem)
        log("warn", "No connection to the server; trying again", { problem });
      lastProblem = problem;
      await backOff(failures, Math.min(this.#graceMs / 10, 3000), signal);
    }
  }

  send(frame: RunnerFrame): boolean {
    if (this.isUp) this.#socket?.send(JSON.stringify(frame));
    return this.isUp;
  }

  close(): void {
    this.#closing.abort();
    clearTimeout(this.#cutOffTimer);
    this.#socket?.close(1000);
    setTimeout(() => this.#socket?.terminate(), 1000).unref();
  }

  /** One socket's life. `code` is the close code, or the HTTP status of a refused upgrade. */
  #converse(): Promise<{ code: number; problem: string; wasUp: boolean }> {
    const socket = new WebSocket(this.#server.url.replace(/^http/, "ws") + RUNNER_PATHS.connect, {
      headers: { authorization: `Bearer ${this.#server.token}` },
      perMessageDeflate: false,
    });
    this.#socket = socket;
    let status: number | undefined;
    let problem: string | undefined;
    let pinger: NodeJS.Timeout | undefined;
    /** When each hello or ping that still awaits its answer was sent. */
    const unanswered: number[] = [];
    const ask = (text: string) => {
      unanswered.push(performance.now());
      socket.send(text);
    };
    const drop = (reason: string) => {
      problem ??= reason;
      socket.terminate();
    };
    let stall = setTimeout(() => drop("the server does not answer"), HANDSHAKE_MS);

    socket.on("open", () => ask(JSON.stringify(this.#listener.hello())));
    socket.on("error", (error) => {
      problem ??= messageOf(error);
      status = Number(problem.match(/^Unexpected server response: (\d+)/)?.[1]) || undefined;
    });
    socket.on("message", (data) => {
      stall.refresh();
      const text = String(data);
      const frame = text === PONG ? undefined : readFrame(text);
      if (frame?.type === "welcome") {
        this.isUp = true;
        this.#graceMs = frame.grace_seconds * 1000;
        clearInterval(pinger);
        clearTimeout(stall);
        pinger = setInterval(() => ask(PING), Math.min(this.#graceMs / 6, 10_000));
        stall = setTimeout(() => drop("the connection has stalled"), Math.min(this.#graceMs / 2, 30_000));
      }
      if (text === PONG || frame?.type === "welcome") this.#wasHeard(unanswered.shift());
      if (frame) this.#listener.frame(frame);
    });
    return new Promise((resolve) => {
      socket.on("close", (code) => {
        clearInterval(pinger);
        clearTimeout(stall);
        resolve({ code: status ?? code, problem: problem ?? `closed with code ${code}`, wasUp: this.isUp });
        this.isUp = false;
      });
    });
  }

  /** The server's count of silence starts no earlier than `sentAt`, so a count from there runs out first. */
  #wasHeard(sentAt: number | undefined): void {
    if (sentAt === undefined || this.#closing.signal.aborted) return;
    const marginMs = Math.min(this.#graceMs / 5, 10_000);
    const remainingMs = sentAt + this.#graceMs - marginMs - performance.now();
    clearTimeout(this.#cutOffTimer);
    this.#cutOffTimer = setTimeout(
      () => {
        this.#listener.cutOff(marginMs);
        // Only a new welcome says again which sensors to run.
        if (this.isUp) this.#socket?.terminate();
      },
      Math.max(remainingMs, 0),
    );
  }
}

/** A frame of a type that this version does not know is ignored. */
function readFrame(text: string): PoolFrame | undefined {
  const parsed = PoolFrame.safeParse(attempt(() => JSON.parse(text)));
  const fields = parsed.error?.issues.map(({ path }) => path.join(".")) ?? ["type"];
  if (!fields.includes("type"))
    log("error", "The server sent a frame that this runner cannot read", { fields });
  return parsed.data;
}
