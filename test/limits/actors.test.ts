import { setTimeout as sleep } from "node:timers/promises";
import { afterEach, beforeAll, expect, test } from "vitest";
import { executionsOf } from "../queue/support.ts";
import { eventually } from "../support/index.ts";
import { rulesOf } from "../support/rules.ts";
import { permissionSet } from "../support/users.ts";
import { expectWithinLimits, reportOf, startStrictServer } from "./support.ts";

/** workerd evicts an actor after 10 s with nothing to do, and the last alarm for its mail rings after 4 s. */
const EVICTED_AFTER_MS = 16_000;

let server;
const { execute, ended, read, queue } = executionsOf(() => server);
const { create, rule, webhook, executionOf } = rulesOf(() => server);

const workflow = async (...tasks) =>
  (await create("/workflows", { version: "1", definition: { tasks } })).ref;
const listed = (query, count) =>
  eventually(async () => {
    const { data } = await server.api.get(`/executions?${query}&per_page=100`);
    return data.length === count && data;
  });

async function expectChainOf32(action_ref, status = "completed") {
  const failed = await eventually(async () => (await listed(`action_ref=${action_ref}`, 33))[0]);
  expect((await ended(failed)).result.error).toMatch(/32/);
  await listed(`action_ref=${action_ref}&status=${status}`, status === "failed" ? 33 : 32);
}

beforeAll(async () => {
  server = await startStrictServer("actors");
});
afterEach(() => expectWithinLimits(server));

test("an action that runs itself is refused its 33rd execution", async () => {
  const { ref } = await create("/actions", { entrypoint: "true", output_format: "text" });
  const set = await permissionSet(server, [{ resource: "actions", actions: ["execute"] }]);
  await server.api.put(`/actions/${ref}`, {
    default_execution_permission_set_refs: [set],
    entrypoint: `curl -sS -H "Authorization: Bearer $ATTUNE_API_TOKEN" -d '{"action_ref":"${ref}"}' "$ATTUNE_API_URL/api/v1/executions/execute"`,
  });
  await execute(ref);
  const [last] = await listed(`action_ref=${ref}&status=completed`, 32);
  expect((await read(last.id)).result.stdout).toContain("past its limit of 32");
});

test("workflows nest 32 deep without a chain of 16 calls", async () => {
  const ref = await workflow({ name: "a", action: "core.noop" });
  await server.api.put(`/workflows/${ref}`, { definition: { tasks: [{ name: "again", action: ref }] } });
  await ended(await execute(ref));
  await expectChainOf32(ref, "failed");
  expect((await reportOf(server)).peaks.callDepth).toBeGreaterThan(8);
});

test("a rule that asks a question about each question stops after 32", async () => {
  const { ref } = await rule("core.inquiry_created", {
    action_ref: "core.ask",
    action_params: { prompt: "And?" },
  });
  await execute("core.ask", { prompt: "Why?" });
  await expectChainOf32("core.ask", "running");
  await server.api.delete(`/rules/${ref}`);
});

test("a task takes 10,000 items, and fails at once on one more", async () => {
  const { ref: action } = await create("/actions", { entrypoint: "true" });
  const ref = await workflow({
    name: "each",
    action,
    input: {},
    with_items: "{{ parameters.list }}",
    batch_size: 5_000,
  });
  const over = async (count) => ended(await execute(ref, { list: Array(count).fill(0) }));
  expect((await over(10_000)).status).toBe("completed");
  for (const count of [10_001, 1_000_000]) expect((await over(count)).result.error).toContain("10000 items");
});

test.concurrent("timed work that fails more than six times is tried again at a calm pace, until it is done", async () => {
  const ref = await workflow({ name: "late", action: "core.echo", input: { message: "at last" }, delay: 3 });
  const run = await execute(ref);
  await reportOf(server, `?WorkflowRun:${run.id}=7`);
  expect((await ended(run)).status).toBe("completed");
  const { failedAlarms } = await reportOf(server);
  expect(failedAlarms).toHaveLength(7);
  expect(failedAlarms.at(-1) - failedAlarms[0]).toBeGreaterThan(5_000);
});

test.concurrent("a pending approval and a paused backlog keep no actor awake, and go on after eviction", async () => {
  const run = await execute(
    await workflow({ name: "ask", action: "core.ask", input: { prompt: "Go?", timeout_seconds: 3600 } }),
  );
  const [child] = await listed(`parent=${run.id}`, 1);
  const inquiry = await eventually(
    async () => (await server.api.get(`/executions/${child.id}/inquiries`)).data[0] ?? null,
  );
  const { ref: action_ref } = await create("/actions", { entrypoint: "true" });
  const hook = await webhook();
  await rule(hook.ref, { action_ref });
  await queue(action_ref, "pause");
  const events = [(await hook.post({})).data.event_id];
  await listed(`action_ref=${action_ref}`, 1);

  const actors = [`WorkflowRun:${run.id}`, "ActionQueue:core.ask", `ActionQueue:${action_ref}`];
  const { lives } = await reportOf(server);
  // Only a call shows whether an actor was evicted, and a call puts its eviction off, so this cannot poll.
  await eventually(async () => {
    await sleep(EVICTED_AFTER_MS);
    await Promise.all([server.api.get(`/executions/${run.id}/workflow`), read(child.id)]);
    events.push((await hook.post({})).data.event_id);
    await listed(`action_ref=${action_ref}`, events.length);
    const now = await reportOf(server);
    expect(actors.filter((actor) => !(now.lives[actor] > lives[actor]))).toEqual([]);
  });

  await server.api.post(`/inquiries/${inquiry.id}/respond`, { response: { go: true } });
  await queue(action_ref, "resume");
  expect((await ended(run)).status).toBe("completed");
  for (const event of events) expect((await executionOf(event, 100)).status).toBe("completed");
});
