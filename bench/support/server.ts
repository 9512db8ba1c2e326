import { createHmac } from "node:crypto";
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Child } from "../../cli/serve/child.ts";
import type { Item } from "../../schema/api/common.ts";
import type { QueueStats } from "../../schema/api/executions.ts";
import { fromRoot } from "../../scripts/build/files.ts";
import { buildWorker } from "../../scripts/build/targets.ts";
import { encodeRequest } from "./http.ts";
import { until } from "./measure.ts";

const PASSWORD = "bench-password";
const WEBHOOK_SECRET = "bench-webhook-secret";
const ONE_KB = JSON.stringify({ kind: "push", message: "hello", padding: "x".repeat(977) });

export const ATTUNE = [process.execPath, fromRoot("dist/cli/main.js")];

interface Options {
  env?: Record<string, string>;
  /** A script in `bench/workers/` to serve instead of the product's Worker. */
  worker?: "bare" | "metered";
}

/** `attune serve` as `npm start` runs it, on a free port and a data directory of its own. */
export class Server {
  readonly dataDir = mkdtempSync(join(tmpdir(), "attune-bench-"));
  readonly #options: Options;
  #child: Child | undefined;
  url = "";
  token = "";

  private constructor(options: Options) {
    this.#options = options;
  }

  static async start(options: Options = {}): Promise<Server> {
    const server = new Server(options);
    // With a config there, the first start does not try to log the command in, which the bare Worker cannot do.
    mkdirSync(join(server.dataDir, "attune"));
    writeFileSync(join(server.dataDir, "attune/config.yaml"), "");
    await server.resume();
    if (options.worker === "bare") return server;
    const login = { login: "admin", password: PASSWORD };
    server.token = (await server.call<{ access_token: string }>("/auth/login", login)).access_token;
    await server.call("/api/v1/packs", { ref: "bench", label: "bench" });
    return server;
  }

  get pid(): number {
    return this.#child?.process.pid ?? Number.NaN;
  }

  async resume(): Promise<void> {
    const { worker, env } = this.#options;
    const script =
      worker &&
      (await buildWorker({ entry: `bench/workers/${worker}.ts`, outfile: `dist/bench/${worker}.js` }));
    const [node = "", ...args] = [...ATTUNE, "serve", ...(script ? ["--worker", script] : [])];
    const settings = { ATTUNE_PORT: "0", ATTUNE_DATA_DIR: this.dataDir, XDG_CONFIG_HOME: this.dataDir };
    const child = new Child(node, args, {
      env: {
        ...{ PATH: process.env.PATH, ATTUNE_ADMIN_PASSWORD: PASSWORD },
        ...{ ATTUNE_SANDBOX: "required", ATTUNE_PYTHON: "/usr/bin/python3", ...settings, ...env },
      },
      stdio: ["ignore", "pipe", "inherit"],
    });
    this.#child = child;
    this.url = await new Promise((resolve, reject) => {
      void child.ended.then((how) => reject(new Error(`The server ended with ${how}`)));
      child.process.stdout?.on("data", (text) => {
        const url = /ready at (\S+)/.exec(String(text))?.[1];
        if (url) resolve(url);
      });
    });
  }

  async stop(): Promise<void> {
    await this.#child?.stop(20_000);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.stop();
    rmSync(this.dataDir, { recursive: true });
  }

  /** Resolves to the reply's `data`. */
  async call<Data>(path: string, body?: object, method = body ? "POST" : "GET"): Promise<Data> {
    const response = await fetch(this.url + path, {
      method,
      headers: { authorization: `Bearer ${this.token}` },
      body: body instanceof FormData ? body : body && JSON.stringify(body),
    });
    if (!response.ok) throw new Error(`${method} ${path} gave ${response.status}: ${await response.text()}`);
    return ((await response.json()) as Item<Data>).data;
  }

  request(path: string, body?: object): Buffer {
    return encodeRequest(this.url + path, body && JSON.stringify(body), {
      authorization: `Bearer ${this.token}`,
    });
  }

  define(collection: string, name: string, fields: object = {}): Promise<unknown> {
    return this.call(`/api/v1/${collection}`, {
      ref: `bench.${name}`,
      pack_ref: "bench",
      label: name,
      ...fields,
    });
  }

  /** Makes a trigger with these rules, and returns a signed 1 KB delivery to it. */
  async webhook(name: string, rules: object[]): Promise<Buffer> {
    const trigger_ref = `bench.${name}`;
    await this.define("triggers", name);
    for (const [index, rule] of rules.entries())
      await this.define("rules", `${name}_${index}`, { trigger_ref, ...rule });
    const base = `/api/v1/triggers/${trigger_ref}/webhooks`;
    const { webhook_key } = await this.call<{ webhook_key: string }>(`${base}/enable`, {});
    await this.call(`${base}/config`, { hmac: { secret: WEBHOOK_SECRET }, rate_limit: null }, "PUT");
    return signedDelivery(`${this.url}/api/v1/webhooks/${webhook_key}`);
  }

  queue(action: string): Promise<QueueStats> {
    return this.call(`/api/v1/actions/${action}/queue-stats`);
  }

  async drained(action: string): Promise<void> {
    await until(async () => {
      const { waiting, running } = await this.queue(action);
      return waiting + running === 0;
    });
  }
}

export function signedDelivery(url: string): Buffer {
  const signature = createHmac("sha256", WEBHOOK_SECRET).update(ONE_KB).digest("hex");
  return encodeRequest(url, ONE_KB, { "x-hub-signature-256": `sha256=${signature}` });
}

export const ECHO_RULE = {
  action_ref: "core.echo",
  action_params: { message: "{{ event.payload.message }}" },
};
