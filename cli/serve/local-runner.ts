import { existsSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { SignJWT } from "jose";
import { log } from "../../schema/log.ts";
import { LOCAL_WORKER_TOKEN } from "../../schema/runner-protocol.ts";
import { writePrivateFile } from "../private-file.ts";
import { Child } from "./child.ts";
import type { DataDir } from "./data-dir.ts";
import { packageFile } from "./installation.ts";

const RESTART_DELAY_MS = { first: 250, longest: 30_000 };
const DRAIN_MS = 10_000;

interface LocalRunner {
  url: string;
  dataDir: DataDir;
  slots: number;
  jwtSecret: string;
  /** The variables that hold the server's secrets. It inherits all others. */
  withheld: string[];
}

/** Keeps a runner going until `stopping`, then lets it drain. */
export async function superviseRunner(runner: LocalRunner, stopping: AbortSignal): Promise<void> {
  if (!existsSync(packageFile("dist/attune-runner.mjs"))) return;
  writePrivateFile(runner.dataDir.runnerToken, await workerToken(runner.jwtSecret));
  let delayMs = RESTART_DELAY_MS.first;
  while (!stopping.aborted) {
    const startedAt = Date.now();
    const child = spawnRunner(runner);
    const drain = () => void child.stop(DRAIN_MS);
    stopping.addEventListener("abort", drain);
    const how = await child.ended;
    stopping.removeEventListener("abort", drain);
    if (stopping.aborted) return;

    if (Date.now() - startedAt > RESTART_DELAY_MS.longest) delayMs = RESTART_DELAY_MS.first;
    log("error", "The local runner ended and will be started again", { how, delay_ms: delayMs });
    await sleep(delayMs, undefined, { signal: stopping }).catch(() => {});
    delayMs = Math.min(delayMs * 2, RESTART_DELAY_MS.longest);
  }
}

function spawnRunner({ url, dataDir, slots, withheld }: LocalRunner): Child {
  const flags = { url, "token-file": dataDir.runnerToken, name: "local", slots, "state-dir": dataDir.runner };
  const args = Object.entries(flags).flatMap(([name, value]) => [`--${name}`, String(value)]);
  if (existsSync(dataDir.runnerConfig)) args.push("--config", dataDir.runnerConfig);
  return new Child(process.execPath, [packageFile("dist/attune-runner.mjs"), "start", ...args], {
    stdio: ["ignore", "inherit", "inherit"],
    env: Object.fromEntries(Object.entries(process.env).filter(([name]) => !withheld.includes(name))),
  });
}

/** Signed here, as `store/tokens.ts` would, so that the server needs nobody's password to start its runner. */
function workerToken(jwtSecret: string): Promise<string> {
  return new SignJWT({ token_type: "worker", worker_token: LOCAL_WORKER_TOKEN, pool: "default" })
    .setProtectedHeader({ alg: "HS256", typ: "JWT" })
    .setIssuedAt()
    .sign(Buffer.from(jwtSecret));
}
