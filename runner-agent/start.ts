/** What `attune runner start` and the one-file runner both do. */
import { setFlagsFromString } from "node:v8";
import { log } from "../schema/log.ts";
import { Bundles } from "./bundles.ts";
import { Runner } from "./runner.ts";
import { Programs } from "./runtimes/programs.ts";
import { ON_DENO } from "./sandbox/deno.ts";
import { ServerApi } from "./server-api.ts";
import { loadCredentials, loadSettings, type RunnerFlags } from "./settings.ts";
import { openWorkshop } from "./workshop.ts";

const STOP_SIGNALS = ["SIGTERM", "SIGINT"] as const;

/**
 * Runs until SIGTERM or SIGINT has drained it; a second signal abandons what still runs. A mistake in the set-up, or
 * the server's refusal, is an `AttuneError`. End the process afterwards: a download may still be under way.
 */
export async function startRunner(flags: RunnerFlags): Promise<void> {
  keepHeapSmall();
  const settings = loadSettings(flags);
  const server = new ServerApi(loadCredentials(settings));
  const workshop = await openWorkshop(settings);
  try {
    const { isolation, fallbackReason = "the sandbox is switched off" } = workshop.sandbox;
    if (isolation === "process-group") {
      log("warn", "Actions run without a sandbox, and see all that their user sees", {
        reason: fallbackReason,
      });
    }
    const bundles = new Bundles(workshop.state.path("bundles"), server);
    await Promise.all([bundles.cache.removeUnused(), workshop.environments.cache.removeUnused()]);
    await runUntilStopped(new Runner({ workshop, server, programs: new Programs(workshop, bundles) }));
  } finally {
    workshop.close();
  }
}

/** Left to grow, V8's young generation doubles a busy runner's memory, which every fork then pays for. */
function keepHeapSmall(): void {
  // A V8 that does not know a flag prints an error, so it is set only where it has been tried.
  const knowsFlag = !ON_DENO && Number.parseInt(process.versions.node, 10) <= 24;
  if (knowsFlag) setFlagsFromString("--semi-space-growth-factor=1");
}

async function runUntilStopped(runner: Runner): Promise<void> {
  let signals = 0;
  const onSignal = () => {
    if (++signals > 1) return runner.abandonAll();
    log("info", "The runner is draining; a second signal stops what still runs");
    runner.drain();
  };
  for (const signal of STOP_SIGNALS) process.on(signal, onSignal);
  try {
    await runner.run();
  } finally {
    for (const signal of STOP_SIGNALS) process.off(signal, onSignal);
  }
}
