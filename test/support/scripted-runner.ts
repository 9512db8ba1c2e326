import { once } from "node:events";
import { WebSocket } from "ws";
import {
  type Hello,
  type Job,
  type JobId,
  type JobOutcome,
  PING,
  PONG,
  type PoolFrame,
  PROTOCOL_VERSION,
  RUNNER_PATHS,
} from "../../schema/runner-protocol.ts";
import { eventually } from "./eventually.ts";
import type { TestServer } from "./server.ts";

const PING_EVERY_MS = 200;

/** A WebSocket that keeps what it receives, for a test to take frame by frame. */
export class TestSocket<Frame extends { type: string }> {
  readonly socket: WebSocket;
  /** Received, and not yet taken. */
  readonly frames: Frame[] = [];
  readonly closed: Promise<{ code: number; reason: string }>;

  constructor(url: string, token: string | null, protocols: string[] = []) {
    const headers = token ? { authorization: `Bearer ${token}` } : {};
    this.socket = new WebSocket(url.replace(/^http/, "ws"), protocols, { headers });
    this.socket.on("error", () => {});
    this.socket.on("message", (data) => String(data) !== PONG && this.frames.push(JSON.parse(String(data))));
    this.closed = new Promise((resolve) => {
      this.socket.on("close", (code, reason) => resolve({ code, reason: String(reason) }));
    });
  }

  async opened(): Promise<this> {
    await once(this.socket, "open");
    return this;
  }

  send(frame: unknown): void {
    this.socket.send(typeof frame === "string" ? frame : JSON.stringify(frame));
  }

  /** Waits for the first such frame. */
  take<Type extends Frame["type"]>(
    type: Type,
    matches: (frame: Extract<Frame, { type: Type }>) => boolean = () => true,
  ): Promise<Extract<Frame, { type: Type }>> {
    return eventually(() => {
      const index = this.frames.findIndex((frame) => frame.type === type && matches(frame));
      if (index === -1) throw new Error(`No such '${type}' frame among ${JSON.stringify(this.frames)}`);
      return this.frames.splice(index, 1)[0];
    });
  }
}

/** Speaks the runner protocol as a test tells it to, and runs nothing. */
export class ScriptedRunner extends TestSocket<PoolFrame> {
  readonly token: string;
  readonly hello: Hello;
  readonly #server: TestServer;
  readonly #jobs: Job[] = [];
  #heartbeat: NodeJS.Timeout | undefined;
  id = 0;

  constructor(server: TestServer, token: string, hello: Partial<Hello> = {}) {
    super(server.url + RUNNER_PATHS.connect, token);
    this.#server = server;
    this.token = token;
    this.hello = {
      ...{ type: "hello", protocol: PROTOCOL_VERSION, instance: crypto.randomUUID(), session: "first" },
      ...{ name: "scripted", host: "nowhere", labels: {}, slots: 4, sandbox: "bubblewrap", runtimes: [] },
      ...{ holding: [], draining: false, ...hello },
    };
    void this.closed.then(() => this.fallSilent());
  }

  static async join(server: TestServer, pool: string, hello: Partial<Hello> = {}): Promise<ScriptedRunner> {
    const { data } = await server.api.post("/workers/tokens", { name: "scripted", pool });
    return new ScriptedRunner(server, data.token, hello).#greet();
  }

  /** The same runner on a new socket. */
  reconnect(changes: Partial<Hello> = {}): Promise<ScriptedRunner> {
    return new ScriptedRunner(this.#server, this.token, { ...this.hello, ...changes }).#greet();
  }

  async nextJob(): Promise<Job> {
    if (this.#jobs.length === 0) this.#jobs.push(...(await this.take("run")).jobs);
    return this.#jobs.shift();
  }

  start(job: JobId): void {
    this.send({ type: "started", job, started_at: new Date().toISOString() });
  }

  /** Resolves once the pool has acknowledged it. */
  async finish(job: JobId, outcome: Partial<JobOutcome> = {}): Promise<void> {
    const usual = { status: "completed", started_at: new Date().toISOString(), result: '{"succeeded":true}' };
    this.send({
      type: "finished",
      job,
      outcome: { ...usual, sealed_outputs: null, streamed: false, ...outcome },
    });
    await this.take("ack", ({ jobs }) => jobs.some(({ execution }) => execution === job.execution));
  }

  /** Leaves the socket open, as a stalled network does. */
  fallSilent(): void {
    clearInterval(this.#heartbeat);
  }

  async leave(): Promise<void> {
    this.send({ type: "goodbye" });
    await this.closed;
  }

  async #greet(): Promise<this> {
    await this.opened();
    this.send(this.hello);
    this.#heartbeat = setInterval(() => this.send(PING), PING_EVERY_MS).unref();
    this.id = (await this.take("welcome")).runner;
    return this;
  }
}
