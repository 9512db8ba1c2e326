import { beforeAll, expect, test } from "vitest";
import { buildWorker } from "../../scripts/build/targets.ts";
import { eachDatabase, inHistory } from "../faults/databases.ts";
import { eventually, startServer } from "../support/index.ts";
import { rulesOf } from "../support/rules.ts";

let server;
const { ok, create, webhook, rule, trace, executionOf } = rulesOf(() => server);
beforeAll(async () => {
  const replace = { "schema/limits.ts": "test/rules/small-limits.ts" };
  server = await startServer({
    slots: 0,
    workerScript: await buildWorker({ outfile: "dist/rule-limits/index.js", replace }),
  });
});

const newAction = async () => (await create("/actions", { entrypoint: "true" })).ref;
const total = async (path) => (await server.api.get(path)).body.pagination.total;

/** Posts until the door refuses, and gives the refusal and the number accepted before it. */
async function fill(hook, payload) {
  let accepted = 0;
  const refusal = await eventually(
    async () => {
      const reply = await hook.post(payload);
      if (reply.status === 200) accepted++;
      return reply.status !== 200 && reply;
    },
    { intervalMs: 10 },
  );
  return { accepted, refusal };
}

test.for([
  ["without gates", {}],
  ["behind a gate", { throttle: { limit: 10_000, window_seconds: 60 } }],
])(
  "a full queue closes the door to its rule's events %s, and loses none that were accepted",
  async ([, gates]) => {
    const hook = await webhook();
    const action_ref = await newAction();
    const { ref } = await rule(hook.ref, { action_ref, conditions: { var: "wanted" }, ...gates });
    const { accepted, refusal } = await fill(hook, { wanted: true });
    expect(refusal.body).toMatchObject({ status: 503, error: expect.stringContaining(action_ref) });
    expect(refusal.headers.get("retry-after")).toBe("5");
    expect((await hook.post({ wanted: false })).status).toBe(200);

    await eventually(async () => {
      await ok(server.api.post(`/admin/executor/queues/${action_ref}/clear`));
      return (await total(`/executions?rule_ref=${ref}`)) === accepted;
    });
    await eventually(async () => (await total(`/events?trigger_ref=${hook.ref}`)) === accepted + 1);
    await eventually(async () => (await hook.post({ wanted: true })).status === 200);
  },
);

test.for([
  ["throttle", { window_seconds: 600 }],
  ["debounce", { seconds: 600 }],
])("a %s with too many keys gives a failed execution that names the limit", async ([gate, settings]) => {
  const hook = await webhook();
  await rule(hook.ref, {
    action_ref: await newAction(),
    [gate]: { ...settings, key: "{{ event.payload }}" },
  });
  for (const key of [1, 2]) await ok(hook.post(key));
  const { result } = await executionOf((await ok(hook.post(3))).event_id, 30);
  expect(result.error).toContain("limit of 2 keys");
});

test("rules that copy a large payload between them are stopped at the limit, and told so", async () => {
  const hook = await webhook();
  for (let n = 0; n < 3; n++)
    await rule(hook.ref, { action_ref: await newAction(), action_params: { all: "{{ event.payload }}" } });
  const { event_id } = await ok(hook.post({ text: "x".repeat(600_000) }));
  const entries = await eventually(async () => {
    const all = await trace(event_id);
    return all.every(({ execution }) => execution) && all;
  });
  const results = await Promise.all(
    entries.map(async ({ execution }) => (await ok(server.api.get(`/executions/${execution}`))).result),
  );
  expect(results).toMatchObject([{}, {}, { error: expect.stringContaining("limit of 1 MB") }]);
});

test("a timer whose rule was written just before a crash is started, and a deleted rule's state is erased", async () => {
  const doomed = await rule("core.alert");
  await ok(server.api.post(`/rules/${doomed.ref}/counter/increment`));
  await ok(server.api.delete(`/rules/${doomed.ref}`));
  const { ref: trigger } = await create("/triggers", { type: "interval" });
  const { ref } = await rule(trigger, {
    trigger_params: { interval: 1 },
    conditions: { var: "never" },
    enabled: false,
  });
  await server.kill();
  eachDatabase(server.dataDir, "d1", (db, tables) => {
    if (tables.includes("rules"))
      db.prepare("UPDATE rules SET enabled = 1, updated = ? WHERE ref = ?").run(
        new Date().toISOString(),
        ref,
      );
  });
  await server.start();
  await eventually(async () => (await total(`/events?rule_ref=${ref}`)) > 0, { timeoutMs: 100_000 });

  await server.stop();
  const names = eachDatabase(server.dataDir, "attune-RuleState", (db, tables) =>
    tables.includes("ledger")
      ? db
          .prepare("SELECT entries ->> 'name' AS name FROM ledger")
          .all()
          .map(({ name }) => name)
      : [],
  );
  expect(names).not.toContain(String(doomed.id));
  expect(names.length).toBeGreaterThan(0);
  await server.start();
});

test("with the history down, events are accepted until the inbox is full, and all reach it later", async () => {
  const hook = await webhook();
  const alterHistory = async (sql) => {
    await server.stop();
    inHistory(server.dataDir, sql);
    await server.start();
  };
  await alterHistory("ALTER TABLE events RENAME TO gone");
  const { accepted, refusal } = await fill(hook, {});
  expect([accepted, refusal.status, refusal.body.error]).toEqual([
    40,
    503,
    expect.stringContaining("backlog"),
  ]);
  await alterHistory("ALTER TABLE gone RENAME TO events");
  await eventually(async () => (await total(`/events?trigger_ref=${hook.ref}`)) === accepted);
  await eventually(async () => (await hook.post({})).status === 200);
});
