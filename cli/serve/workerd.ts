import { once } from "node:events";
import { createInterface } from "node:readline";
import { Readable } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { AttuneError, messageOf } from "../../schema/errors.ts";
import { log } from "../../schema/log.ts";
import { hostAndPort, localUrl } from "./addresses.ts";
import { Child } from "./child.ts";
import type { DataDir } from "./data-dir.ts";
import { removeEmptyActors } from "./empty-actors.ts";
import { recordServer } from "./running-server.ts";
import { type WorkerSetup, workerdBinary, workerdConfig } from "./workerd-config.ts";

/** For requests under way. Streams and sockets never finish, and being cut off loses nothing. */
const DRAIN_MS = 500;
const SWEEP_EVERY_MS = 10 * 60_000;
const CRASH_LIMIT = { count: 5, withinMs: 60_000 };

const BIND_FAULTS: [RegExp, string][] = [
  [/already in use/i, "the port is in use. Stop what is using it, or set ATTUNE_PORT."],
  [/bind.*permission denied/i, "this user may not open that port. Set ATTUNE_PORT to 1024 or more."],
  [/cannot assign requested address|lookup/i, "this machine has no such address. Check ATTUNE_HOST."],
];

/** Our V8 flags void a small cache of workerd's own, which an operator can do nothing about. */
const CACHE_NOTICE = "bootstrap compile cache failed its compatibility check";

type Setup = Omit<WorkerSetup, "address"> & { host: string; port: number };

/** The process that runs the Worker and listens on the public port. */
export class Workerd {
  readonly #dataDir: DataDir;
  readonly #setup: Setup;
  #child: Child | undefined;

  constructor(dataDir: DataDir, setup: Setup) {
    this.#dataDir = dataDir;
    this.#setup = setup;
  }

  /** Resolves, once it listens, to the URL at which this machine reaches it. */
  async start(): Promise<string> {
    const { host } = this.#setup;
    const address = hostAndPort(host, this.#setup.port);
    const config = workerdConfig({ ...this.#setup, address });
    this.#child = new Child(workerdBinary, ["serve", "--binary", "--experimental", "--control-fd=3", "-"], {
      stdio: ["pipe", "inherit", "pipe", "pipe"],
      // Nothing else is inherited: some variables make workerd join a cluster or export traces.
      env: { TZ: "UTC", SSL_CERT_FILE: process.env.SSL_CERT_FILE, SSL_CERT_DIR: process.env.SSL_CERT_DIR },
    });
    this.#setup.port = await configure(this.#child, config, address);
    const url = localUrl(host, this.#setup.port);
    const { pid } = this.#child.process;
    if (pid) recordServer(this.#dataDir, { url, workerd_pid: pid });
    return url;
  }

  /** Starts it again whenever it dies, so that running actions can carry on, and gives up on a crash loop. */
  async keepRunning(stopping: AbortSignal): Promise<void> {
    const stopRequested = once(stopping, "abort");
    void this.#keepSweeping();
    let crashes: number[] = [];
    while (!stopping.aborted) {
      const how = await Promise.race([this.#child?.ended, stopRequested]);
      if (stopping.aborted) return;
      crashes = [...crashes, Date.now()].filter((time) => time > Date.now() - CRASH_LIMIT.withinMs);
      if (crashes.length >= CRASH_LIMIT.count) {
        throw new AttuneError("INTERNAL_SERVER_ERROR", `workerd keeps ending, the last time with ${how}`);
      }
      log("error", "workerd ended and will be started again", { how });
      await this.start();
    }
  }

  async stop(): Promise<void> {
    await this.#child?.stop(DRAIN_MS);
  }

  async #keepSweeping(): Promise<void> {
    for (;;) {
      await sleep(SWEEP_EVERY_MS, undefined, { ref: false });
      try {
        const pid = this.#child?.process.pid;
        if (pid) await removeEmptyActors(this.#dataDir, pid);
      } catch (error) {
        log("warn", "Empty actors' files could not be removed", { error: messageOf(error) });
      }
    }
  }
}

/** Hands over the config, by pipe since it holds the secrets, and resolves to the port. */
async function configure(workerd: Child, config: Buffer, address: string): Promise<number> {
  const [stdin, , stderr, control] = workerd.process.stdio;
  if (!stdin || !stderr || !(control instanceof Readable)) throw new Error("workerd has no pipes");
  // If the pipe breaks, workerd's own words say why.
  stdin.on("error", () => {}).end(config);

  const early: string[] = [];
  const errors = createInterface(stderr).on("line", (line) => early.push(line));
  const listening = await Promise.race([
    once(createInterface(control), "line"),
    once(errors, "close").then(() => undefined),
  ]);
  if (!listening) throw startFailure(address, early.join("\n") || (await workerd.ended));
  errors.removeAllListeners("line").on("line", relay);
  early.forEach(relay);
  return JSON.parse(listening[0]).port;
}

/** The Worker's lines are JSON already; workerd's own are not. */
function relay(line: string): void {
  if (line.startsWith('{"time"')) console.error(line);
  else if (line.trim() && !line.includes(CACHE_NOTICE)) log("warn", line, { source: "workerd" });
}

function startFailure(address: string, output: string): AttuneError {
  const advice = BIND_FAULTS.find(([pattern]) => pattern.test(output))?.[1];
  return advice
    ? new AttuneError("CONFLICT", `Cannot listen on ${address}: ${advice}`)
    : new AttuneError("INTERNAL_SERVER_ERROR", `workerd did not start: ${output}`);
}
