// Counts for each of its rules. Attune restarts it when they change, so it reads them only once.
import { json } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { count } from "../lib/counter.mjs";

async function keepCounting(rule) {
  for (;;) {
    await sleep((rule.config.interval_seconds ?? 1) * 1000);
    // The server may be restarting; the next round tries again.
    await count(rule).catch((error) => console.error(`Could not count for ${rule.ref}: ${error.message}`));
  }
}

const { triggers } = await json(process.stdin);
await Promise.all(triggers.map(keepCounting));
