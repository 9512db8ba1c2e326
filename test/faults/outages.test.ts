import { beforeAll, expect, test } from "vitest";
import { executionsOf } from "../queue/support.ts";
import { eventually, startServer } from "../support/index.ts";
import { inHistory } from "./databases.ts";
import { buildFaultWorker } from "./fault-worker.ts";
import { audit, NO_FAULTS, sendEvents, setUpWorkload } from "./workload.ts";

let server;
let webhook;
const { execute, ended, created } = executionsOf(() => server);

beforeAll(async () => {
  server = await startServer({
    workerScript: await buildFaultWorker(),
    env: { ATTUNE_FAULT_POISON: "arsenic" },
  });
  webhook = await setUpWorkload(server);
});

async function alterHistory(sql) {
  await server.stop();
  inHistory(server.dataDir, sql);
  await server.start();
}

test("with the history failing, webhooks are accepted and actions run, and it catches up", async () => {
  await alterHistory("ALTER TABLE executions RENAME TO gone_1; ALTER TABLE events RENAME TO gone_2");
  const eventIds = await sendEvents(server, webhook, { more: (n) => n < 30, senders: 2, pauseMs: 0 });
  await eventually(async () => {
    const { data: queues } = await server.api.get("/admin/executor/queues");
    return queues.length === 6 && queues.every((queue) => queue.waiting + queue.running === 0);
  });
  expect((await server.api.get("/executions")).status).toBeGreaterThanOrEqual(500);
  expect((await server.api.get(`/events/${eventIds[0]}`)).data.payload).toEqual({ n: 0 });
  const [run] = (await server.api.get(`/events/${eventIds[1]}/trace`)).text.match(/(?<="execution":)\d+/);
  expect((await ended({ id: run })).status).toBe("completed");

  await alterHistory("ALTER TABLE gone_1 RENAME TO executions; ALTER TABLE gone_2 RENAME TO events");
  expect((await audit(server, eventIds, [server.dataDir], 60_000)).faults).toEqual(NO_FAULTS);
});

test("a record that the history always refuses holds up no other", async () => {
  await alterHistory(`CREATE TRIGGER picky BEFORE INSERT ON executions WHEN instr(NEW.config, 'unfit')
    BEGIN SELECT RAISE(ABORT, 'no'); END`);
  await Promise.all(["before", "unfit", "after"].map((message) => execute("core.noop", { message })));
  await eventually(
    async () => (await server.api.get("/executions?action_ref=core.noop&status=completed")).data.length === 2,
  );
  await eventually(() => server.output.includes("was set aside"));
});

test("a message that always makes its receiver throw fails its own execution, and no other", async () => {
  const poisoned = await execute("core.echo", { message: "arsenic" });
  const sound = await execute("core.echo", { message: "water" });
  expect(await ended(poisoned)).toMatchObject({
    status: "failed",
    result: { error: expect.stringContaining("poisoned") },
  });
  expect((await ended(sound)).status).toBe("completed");

  const named = { label: "poison", pack_ref: "load" };
  await created("/triggers", { ...named, ref: "load.drink" });
  const action_params = { message: "{{ event.payload.drink }}" };
  await created("/rules", {
    ...named,
    ref: "load.drink",
    trigger_ref: "load.drink",
    action_ref: "core.echo",
    action_params,
  });
  for (const drink of ["arsenic", "tea"])
    await created("/events", { trigger_ref: "load.drink", payload: { drink } });
  await eventually(async () => {
    const { data } = await server.api.get(
      "/executions?rule_ref=load.drink&status=completed&result_contains=tea",
    );
    expect(data).toHaveLength(1);
    expect((await server.api.get("/enforcements?rule_ref=load.drink&status=created")).data).toEqual([]);
  });
});
