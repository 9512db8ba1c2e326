import { readdirSync, readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import * as fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { eventually, startServer } from "../support/index.ts";
import { startUnreliableProxy } from "./unreliable-proxy.ts";
import { audit, NO_FAULTS, STRAGGLER, sendEvents, setUpWorkload } from "./workload.ts";

/** `npm run chaos` asks for the full run. */
const { CHAOS_EVENTS = 300, CHAOS_FAULTS = 6, CHAOS_SEED = 1 } = process.env;
const GRACE_SECONDS = 6;
const PAST_GRACE_MS = (GRACE_SECONDS + 2) * 1000;

function commandLines() {
  return readdirSync("/proc").flatMap((pid) => {
    try {
      return /^\d+$/.test(pid) ? readFileSync(`/proc/${pid}/cmdline`, "utf8").replaceAll("\0", " ") : [];
    } catch {
      return [];
    }
  });
}

test("kill -9, cut and stalled connections under load lose, repeat and strand nothing", {
  timeout: 3_000_000,
}, async () => {
  const server = await startServer({ slots: 0, env: { ATTUNE_RUNNER_GRACE_SECONDS: String(GRACE_SECONDS) } });
  const webhook = await setUpWorkload(server);
  const hosts = [];
  for (let index = 0; index < 2; index++) {
    const proxy = await startUnreliableProxy(server.url);
    onTestFinished(proxy.close);
    hosts.push({ proxy, runner: await server.startRunner({ url: proxy.url, slots: 8 }) });
  }
  const killRunner = async (host, downMs) => {
    const { name, token, stateDir } = host.runner;
    await host.runner.kill();
    await sleep(downMs);
    host.runner = await server.startRunner({ name, token, stateDir, url: host.proxy.url, slots: 8 });
  };
  const stall = async ({ proxy }, ms) => {
    proxy.stall(true);
    await sleep(ms);
    proxy.stall(false);
  };
  const faults = [
    () => server.kill().then(() => server.start()),
    (host) => killRunner(host, 0),
    (host) => host.proxy.cut(),
    (host) => stall(host, 1_500),
    (host) => killRunner(host, PAST_GRACE_MS),
    (host) => stall(host, PAST_GRACE_MS),
  ];
  // One of each, then the quick kinds more often than the slow.
  const kinds = fc.constantFrom(0, 0, 0, 1, 1, 2, 2, 2, 3, 3, 4, 5);
  const plan = await fc.sample(fc.tuple(kinds, fc.nat(1), fc.nat(800)), {
    seed: Number(CHAOS_SEED),
    numRuns: Number(CHAOS_FAULTS),
  });

  let isCalm = false;
  const sending = sendEvents(server, webhook, {
    more: (n) => n < Number(CHAOS_EVENTS) || !isCalm,
    senders: 2,
    pauseMs: 40,
  });
  for (const [index, [kind, host, pauseMs]] of plan.entries()) {
    await sleep(400 + pauseMs);
    await faults[index < faults.length ? index : kind](hosts[host]);
  }
  isCalm = true;
  const stateDirs = hosts.map(({ runner }) => runner.stateDir);
  const report = await audit(server, await sending, stateDirs, 180_000 + Number(CHAOS_EVENTS) * 50);

  const orphans = () => commandLines().filter((line) => line.startsWith(STRAGGLER)).length;
  await eventually(() => orphans() === 0, { timeoutMs: 10_000 }).catch(() => {});
  console.info(`${plan.length} faults`, { ...report, orphans: orphans() });
  expect({ ...report.faults, orphans: orphans() }).toEqual({ ...NO_FAULTS, orphans: 0 });
});
