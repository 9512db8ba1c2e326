import { addAbortListener } from "node:events";
import { existsSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { AttuneError } from "../../schema/errors.ts";
import { log } from "../../schema/log.ts";
import { LOCAL_WORKER_TOKEN } from "../../schema/runner-protocol.ts";
import { writePrivateFile } from "../private-file.ts";
import { Child } from "./child.ts";
import type { DataDir } from "./data-dir.ts";
import { packageFile } from "./installation.ts";
import { signLocally } from "./keys.ts";

export const LOCAL_RUNNER_NAME = "local";

const RESTART_DELAY_MS = { first: 250, longest: 30_000 };
const DRAIN_MS = 10_000;
const ABANDON_MS = 5_000;
const SET_UP_ERROR = 2;

interface LocalRunner {
  url: string;
  dataDir: DataDir;
  slots: number;
  jwtSecret: string;
  /** The variables that hold the server's secrets. It inherits all others. */
  withheld: string[];
}

/** Keeps a runner going until `stopping`. Rejects if it refuses its settings, since trying again would not help. */
export async function superviseRunner(runner: LocalRunner, stopping: AbortSignal): Promise<void> {
  const claims = { token_type: "worker", worker_token: LOCAL_WORKER_TOKEN, pool: "default" };
  writePrivateFile(runner.dataDir.runnerToken, await signLocally(claims, runner.jwtSecret));
  let delayMs = RESTART_DELAY_MS.first;
  for (let isFirst = true; !stopping.aborted; isFirst = false) {
    const startedAt = Date.now();
    const child = spawnRunner(runner);
    using _listener = addAbortListener(stopping, () => void drain(child));
    const how = await child.ended;
    if (stopping.aborted) return;
    if (isFirst && child.process.exitCode === SET_UP_ERROR) {
      throw new AttuneError(
        "BAD_REQUEST",
        "The local runner cannot start, for the reason above. ATTUNE_RUNNER_SLOTS=0 does without it.",
      );
    }

    if (Date.now() - startedAt > RESTART_DELAY_MS.longest) delayMs = RESTART_DELAY_MS.first;
    log("error", "The local runner ended and will be started again", { how, delay_ms: delayMs });
    await sleep(delayMs, undefined, { signal: stopping }).catch(() => {});
    delayMs = Math.min(delayMs * 2, RESTART_DELAY_MS.longest);
  }
}

/** The first SIGTERM lets running actions finish; a second stops them and reports them as abandoned. */
async function drain(runner: Child): Promise<void> {
  const impatience = setTimeout(() => runner.process.kill("SIGTERM"), DRAIN_MS);
  await runner.stop(DRAIN_MS + ABANDON_MS);
  clearTimeout(impatience);
}

function spawnRunner({ url, dataDir, slots, withheld }: LocalRunner): Child {
  const flags = {
    url,
    "token-file": dataDir.runnerToken,
    name: LOCAL_RUNNER_NAME,
    slots,
    "state-dir": dataDir.runner,
  };
  const args = Object.entries(flags).flatMap(([name, value]) => [`--${name}`, String(value)]);
  if (existsSync(dataDir.runnerConfig)) args.push("--config", dataDir.runnerConfig);
  const inherited = Object.entries(process.env).filter(([name]) => !withheld.includes(name));
  return new Child(process.execPath, [packageFile("dist/attune-runner.mjs"), "start", ...args], {
    stdio: ["ignore", "inherit", "inherit"],
    // It hides the data directory from its sandboxes, so it must know where that is.
    env: { ...Object.fromEntries(inherited), ATTUNE_DATA_DIR: dataDir.root },
  });
}
