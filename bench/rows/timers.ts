import { setTimeout as sleep } from "node:timers/promises";
import { writeArchive } from "../../engine/pack/archive.ts";
import { filesFrom } from "../../engine/pack/files.ts";
import type { EventRow } from "../../schema/api/events.ts";
import type { Row } from "../support/measure.ts";
import { Server } from "../support/server.ts";

const RULES = 1_000;
const PERIOD_MS = 10_000;
const SLOTS = 3;
const PAGE = 100;

const RULE = `{trigger_ref: core.intervaltimer, action_ref: core.noop, trigger_params: {interval: ${PERIOD_MS / 1000}}}`;

/** One pack's timers start together, so all are due in the same millisecond: the worst case. Returns that start. */
async function installTimers(server: Server): Promise<number> {
  const rules = Array.from({ length: RULES }, (_, n) => [`rules/tick_${n}.yaml`, RULE]);
  const files = filesFrom({ "pack.yaml": "{ref: clock, version: 1.0.0}", ...Object.fromEntries(rules) });
  const form = new FormData();
  form.set("pack", await writeArchive(files));
  form.set("skip_tests", "true");
  await server.call("/api/v1/packs/upload", form);
  return Date.parse((await server.call<{ updated: string }>("/api/v1/packs/clock")).updated);
}

async function eventTimes(server: Server, from: number, until: number): Promise<number[]> {
  const span = `created_after=${new Date(from - 1).toISOString()}&created_before=${new Date(until).toISOString()}`;
  const times: number[] = [];
  for (let page = 1; times.length === (page - 1) * PAGE; page++) {
    const rows = await server.call<EventRow[]>(`/api/v1/events?${span}&per_page=${PAGE}&page=${page}`);
    times.push(...rows.map(({ created }) => Date.parse(created)));
  }
  return times;
}

export const timers: Row = async () => {
  await using server = await Server.start({ env: { ATTUNE_RUNNER_SLOTS: "0" } });
  const start = await installTimers(server);
  const from = start + PERIOD_MS * (Math.ceil((Date.now() - start) / PERIOD_MS) + 1);
  const until = from + SLOTS * PERIOD_MS;
  await sleep(until + 2_000 - Date.now());
  const times = await eventTimes(server, from, until);
  const latestMs = Math.max(...times.map((time) => (time - start) % PERIOD_MS));
  return [
    {
      work: "Events per slot from 1,000 ten-second timers",
      unit: "",
      ours: times.length / SLOTS,
      target: { atLeast: RULES },
    },
    { work: "The latest of them, all being due at once", unit: "ms", ours: latestMs },
  ];
};
