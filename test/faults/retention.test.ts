import { expect, test } from "vitest";
import { executionsOf } from "../queue/support.ts";
import { eventually, startServer } from "../support/index.ts";
import { rowCounts } from "./databases.ts";
import { sendEvents, setUpWorkload } from "./workload.ts";

let server;
const { action, execute, ended, read } = executionsOf(() => server);
const total = async (path) => (await server.api.get(path)).body.pagination.total;

test("old records go, with their objects and actor state, and unfinished ones stay", async () => {
  server = await startServer();
  const webhook = await setUpWorkload(server);
  await server.stop();
  const objectsAtFirst = rowCounts(server.dataDir, "r2")._mf_objects;
  await server.start();

  await sendEvents(server, webhook, { more: (n) => n < 11, senders: 2, pauseMs: 0 });
  await server.api.as(null).post(webhook, { n: 11, padding: "x".repeat(100_000) });
  await action("load.loud", "seq 100000");
  const loud = await ended(await execute("load.loud", { padding: "x".repeat(100_000) }));
  const asking = await execute("core.ask", { prompt: "Still there?" });
  await eventually(async () => (await server.api.get("/executions/stats")).data.completed === 21);
  await server.stop();
  expect(rowCounts(server.dataDir, "r2")._mf_objects).toBeGreaterThan(objectsAtFirst + 2);

  await server.start({ env: { ATTUNE_HISTORY_DAYS: String(2 / 86_400) } });
  const lists = [
    "/executions",
    "/inquiries",
    "/events",
    "/enforcements",
    "/triggers/load.event/webhooks/deliveries",
    "/audit-events",
  ];
  await eventually(async () => expect(await Promise.all(lists.map(total))).toEqual([1, 1, 0, 0, 0, 0]));
  await eventually(async () => (await server.api.get(`/executions/${loud.id}`)).status === 404);
  expect((await read(asking.id)).status).toBe("running");
  await eventually(
    async () => {
      await server.stop();
      const left = { ...rowCounts(server.dataDir, "actors"), ...rowCounts(server.dataDir, "r2") };
      await server.start();
      expect(left).toMatchObject({ _mf_objects: objectsAtFirst, runs: 1, outbox: 0, requests: 0 });
    },
    { intervalMs: 2_000 },
  );
});

test("a history near its cap is cleared early, oldest first", async () => {
  await server.restart({ env: { ATTUNE_HISTORY_DAYS: "0.0001", ATTUNE_HISTORY_MAX_MB: "1" } });
  for (let run = 0; run < 50; run++) await execute("core.noop", { padding: "x".repeat(30_000) });
  await eventually(() => server.output.includes("cleared early"));
  await eventually(async () => (await total("/executions?action_ref=core.noop")) < 40);
});
