import { beforeAll, expect, test } from "vitest";
import { eventually, startServer } from "../support/index.ts";
import { executionsOf, idsByStart, mostAtOnce, spanOf, timed } from "./support.ts";

let server;
const { pack, action, policy, execute, read, ended, reaches, queue, cancel } = executionsOf(() => server);

beforeAll(async () => {
  server = await startServer();
  await pack("q");
});

async function inTurn(count, start) {
  const started = [];
  for (let index = 0; index < count; index++) started.push(await start(index));
  return started;
}

const allEnded = (executions) => inTurn(executions.length, (index) => ended(executions[index]));

test("1,000 waiting executions start in order, one at a time, with cancels among them", async () => {
  await action("q.ordered", timed());
  await policy("q.one", { action_ref: "q.ordered", concurrency: { limit: 1 } });
  await queue("q.ordered", "pause");
  const waiting = await inTurn(1000, () => execute("q.ordered"));
  expect(await read(waiting[999].id)).toMatchObject({
    queue_position: 1000,
    waiting_reason: expect.stringMatching(/paused/),
  });
  await queue("q.ordered", "resume");
  const doomed = waiting.filter((_, index) => index > 900 && index % 10 === 0);
  for (const execution of doomed) expect((await cancel(execution)).data.status).toBe("cancelled");

  const done = (await allEnded(waiting)).filter(({ status }) => status === "completed");
  expect(done).toHaveLength(1000 - doomed.length);
  expect(idsByStart(done)).toEqual(done.map(({ id }) => id));
  expect(mostAtOnce(done)).toBe(1);
});

test("a cancelled run keeps its slot until its process has ended", async () => {
  await action(
    "q.stubborn",
    `date +%s%N; trap 'sleep 0.5; date +%s%N; exit 1' TERM; sleep "$seconds" & wait; date +%s%N`,
    {
      param_schema: { seconds: { type: "integer" } },
    },
  );
  await policy("q.stubborn", { action_ref: "q.stubborn", concurrency: { limit: 1 } });
  const first = await execute("q.stubborn", { seconds: 300 });
  const second = await execute("q.stubborn", { seconds: 0 });
  await eventually(async () => (await server.api.get(`/executions/${first.id}/logs/stdout`)).text !== "");
  expect(await read(second.id)).toMatchObject({
    queue_position: 1,
    waiting_reason: "Policy q.stubborn allows 1 at a time",
  });
  expect((await cancel(first)).data.status).toBe("canceling");

  const both = await allEnded([first, second]);
  expect(both.map(({ status }) => status)).toEqual(["cancelled", "completed"]);
  expect(mostAtOnce(both)).toBe(1);
  expect((await cancel(first)).status).toBe(409);
});

test("a per-parameter limit holds for each value, and a blocked value delays no other", async () => {
  await action("q.host", 'sleep "$seconds"', {
    param_schema: { host: { type: "string" }, seconds: { type: "integer" } },
  });
  await policy("q.host", { action_ref: "q.host", concurrency: { limit: 1, parameters: ["host"] } });
  const blocker = await execute("q.host", { host: "a", seconds: 300 });
  const blocked = await inTurn(70, () => execute("q.host", { host: "a", seconds: 0 }));
  expect((await ended(await execute("q.host", { host: "b", seconds: 0 }))).status).toBe("completed");
  expect((await read(blocked[0].id)).waiting_reason).toBe("Policy q.host allows 1 at a time for each host");
  await reaches(blocker, "running");

  expect((await queue("q.host", "clear")).data).toEqual({ cleared: 70 });
  expect((await read(blocked[69].id)).status).toBe("cancelled");
  expect((await server.api.get("/actions/q.host/queue-stats")).data).toMatchObject({
    waiting: 0,
    running: 1,
    limit: 1,
  });
  await cancel(blocker);
});

test.each([
  ["an action's", (ref) => ({ action_ref: `${ref}.run` })],
  ["a pack's", (ref) => ({ pack_ref: ref })],
])("%s policy with the method cancel turns away what is over its limit", async (_, scope) => {
  const ref = `p${crypto.randomUUID().slice(0, 8)}`;
  await pack(ref);
  await action(`${ref}.run`, "sleep 300");
  await policy(`${ref}.limit`, { ...scope(ref), concurrency: { limit: 1, method: "cancel" } });
  const first = await execute(`${ref}.run`);
  const second = await ended(await execute(`${ref}.run`));
  expect(second).toMatchObject({
    status: "cancelled",
    result: { error: expect.stringContaining(`${ref}.limit`) },
  });
  await reaches(first, "running");
  await cancel(first);
});

test("pack and global limits cover several actions at once", async () => {
  await pack("wide");
  for (const ref of ["wide.a", "wide.b", "q.outside"]) await action(ref, timed(0.1));
  await policy("wide.two", { pack_ref: "wide", concurrency: { limit: 2 } });
  await policy("global_three", { concurrency: { limit: 3 } });
  const all = await allEnded(
    await inTurn(24, (index) => execute(["wide.a", "wide.b", "q.outside"][index % 3])),
  );
  await server.api.delete("/policies/global_three");

  expect(all.every(({ status }) => status === "completed")).toBe(true);
  expect(mostAtOnce(all.filter(({ pack_ref }) => pack_ref === "wide"))).toBeLessThanOrEqual(2);
  expect(mostAtOnce(all)).toBeLessThanOrEqual(3);
});

test.each([
  ["an action's", (ref) => ({ action_ref: `${ref}.run` })],
  ["a pack's", (ref) => ({ pack_ref: ref })],
])("%s rate limit delays starts so that no window holds too many", async (_, scope) => {
  const ref = `r${crypto.randomUUID().slice(0, 8)}`;
  await pack(ref);
  await action(`${ref}.run`, timed());
  await policy(`${ref}.rate`, { ...scope(ref), rate_limit: { max_executions: 2, window_seconds: 1 } });
  const done = await allEnded(await inTurn(6, () => execute(`${ref}.run`)));
  const starts = done.map(({ started_at }) => Date.parse(started_at)).toSorted((a, b) => a - b);
  for (let index = 2; index < starts.length; index++)
    expect(starts[index] - starts[index - 2]).toBeGreaterThanOrEqual(1000);
});

test("an action's child shares its parent's pack permit", async () => {
  await pack("family");
  await action("family.child", "echo child");
  await action(
    "family.parent",
    `curl -sS -H "Authorization: Bearer $ATTUNE_API_TOKEN" -d '{"action_ref":"family.child"}' "$ATTUNE_API_URL/api/v1/executions/execute?wait=60"`,
    { output_format: "json" },
  );
  await policy("family.one", { pack_ref: "family", concurrency: { limit: 1 } });
  const parent = await ended(await execute("family.parent"));
  expect(parent.result.data).toMatchObject({ status: "completed", parent: parent.id });
});

test("a limit set while jobs wait for a runner holds for them, and raising it takes effect at once", async () => {
  await action("q.remote", timed(0.2), { worker_selector: { site: "late" } });
  const waiting = await inTurn(4, () => execute("q.remote"));
  await eventually(async () => /site/.test((await read(waiting[0].id)).waiting_reason ?? ""));
  await policy("q.remote", { action_ref: "q.remote", concurrency: { limit: 1 } });
  await reaches(waiting[3], "requested");
  const runner = await server.startRunner({ labels: { site: "late" } });
  const done = await allEnded(waiting);
  expect(mostAtOnce(done)).toBe(1);
  expect(idsByStart(done)).toEqual(waiting.map(({ id }) => id));
  await runner.stop();

  await action("q.raised", "sleep 300");
  await policy("q.raised", { action_ref: "q.raised", concurrency: { limit: 1 } });
  const pair = await inTurn(2, () => execute("q.raised"));
  await server.api.put("/policies/q.raised", { concurrency: { limit: 2 } });
  await reaches(pair[1], "running");
  await Promise.all(pair.map(cancel));
});

test("one action's backlog does not starve another", async () => {
  await action("q.flood", timed(0.3));
  await action("q.single", timed());
  await queue("q.flood", "pause");
  const flood = await inTurn(150, () => execute("q.flood"));
  await queue("q.flood", "resume");
  const single = await ended(await execute("q.single"));
  expect(spanOf(single).start).toBeLessThan(spanOf(await ended(flood[149])).start);
});

test("a failing action is retried as often as it asks, and no more", async () => {
  const script = (needed) =>
    `f="$ATTUNE_ARTIFACTS_DIR/$ATTUNE_EXEC_ID"; echo >> "$f"; [ "$(wc -l < "$f")" -ge ${needed} ]`;
  await action("q.flaky", script(3), { retry: { count: 2, delay: 0.1, backoff: "exponential" } });
  await action("q.broken", script(9), { retry: { count: 1 } });
  expect(await ended(await execute("q.flaky"))).toMatchObject({ status: "completed", attempt: 3 });
  expect(await ended(await execute("q.broken"))).toMatchObject({ status: "failed", attempt: 2 });
});

test("deleting an action cancels what waits for it", async () => {
  await action("q.doomed", "true");
  await queue("q.doomed", "pause");
  const waiting = await execute("q.doomed");
  await server.api.delete("/actions/q.doomed");
  expect(await ended(waiting)).toMatchObject({
    status: "cancelled",
    result: { error: "Its action was deleted" },
  });
});
