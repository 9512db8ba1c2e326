import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { fromRoot } from "../../scripts/build/files.ts";
import { startServer } from "../support/index.ts";
import { buildFaultWorker } from "./fault-worker.ts";
import { audit, NO_FAULTS, sendEvents, setUpWorkload } from "./workload.ts";

const seeds = (process.env.FAULT_SEEDS ?? "1").split(",");

test.each(seeds)(
  "after throws, resets, and lost and repeated mail, all converges (seed %s)",
  { timeout: 400_000 },
  async (seed) => {
    const env = { ATTUNE_FAULT_SEED: seed, ATTUNE_FAULT_ONE_IN: "50", ATTUNE_FAULT_COUNT: "120" };
    const server = await startServer({ workerScript: await buildFaultWorker() });
    const webhook = await setUpWorkload(server);
    await server.restart({ env });

    const more = (n) => n < 5_000 && (n < 100 || !server.output.includes("healed"));
    const eventIds = await sendEvents(server, webhook, { more, senders: 3, pauseMs: 20 });
    const report = await audit(server, eventIds, [server.dataDir], 180_000);

    expect(server.output).toContain("healed");
    expect(new Set(server.output.match(/(?<=^fault )\S+/gm)).size).toBeGreaterThanOrEqual(8);
    expect(report.faults).toEqual(NO_FAULTS);
    expect(report.completed).toBe(report.total);
    await server.stop();
  },
);

test("the Worker that is deployed has no faults to switch on", () => {
  expect(readFileSync(fromRoot("dist/worker/index.js"), "utf8")).not.toContain("ATTUNE_FAULT");
});
