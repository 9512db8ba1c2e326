import { expect, test } from "vitest";
import { LIMITS as USUAL } from "../../schema/limits.ts";
import { executionsOf } from "../queue/support.ts";
import { eventually } from "../support/index.ts";
import { rulesOf } from "../support/rules.ts";
import { LIMITS as SMALL } from "./small-limits.ts";
import { expectWithinLimits, reportOf, startStrictServer } from "./support.ts";

/** `FULL_QUEUE=true` tries the real limit, which takes minutes. */
const isReal = process.env.FULL_QUEUE === "true";
const limit = (isReal ? USUAL : SMALL).waitingPerAction;
const patience = { timeoutMs: isReal ? 1_800_000 : 60_000, intervalMs: isReal ? 2_000 : 100 };
const LOOP = Math.min(limit / 2, USUAL.workflowItems);

test("a full queue refuses at both doors, drops nothing that it took, and then takes work again", {
  timeout: 2 * patience.timeoutMs,
}, async () => {
  const server = await startStrictServer(
    "queue",
    isReal ? {} : { "schema/limits.ts": "test/limits/small-limits.ts" },
  );
  const { execute, ended, queue, read } = executionsOf(() => server);
  const { webhook, rule, create, executionOf } = rulesOf(() => server);
  const stats = async () => (await server.api.get("/actions/core.noop/queue-stats")).data;
  const hook = await webhook();
  await rule(hook.ref);
  await queue("core.noop", "pause");

  // A loop fills a queue far faster than requests do.
  const with_items = Array.from({ length: LOOP }, (_, index) => index);
  const task = { name: "fill", action: "core.noop", input: {}, with_items, concurrency: LOOP };
  const { ref } = await create("/workflows", { version: "1", definition: { tasks: [task] } });
  const first = await execute("core.noop");
  for (let filled = LOOP; filled <= limit; filled += LOOP) {
    await execute(ref);
    await eventually(async () => (await stats()).waiting === Math.min(filled + 1, limit), patience);
  }

  const expectRefusal = ({ status, headers, body }) =>
    expect([status, headers.get("retry-after"), body.error]).toEqual([
      503,
      "5",
      expect.stringContaining(`limit of ${limit}`),
    ]);
  expectRefusal(await server.api.post("/executions/execute", { action_ref: "core.noop" }));
  // The inbox learns that the queue is full from its first message, and holds what it took until then.
  const accepted = [];
  const refusal = await eventually(async () => {
    const reply = await hook.post({});
    if (reply.status === 200) accepted.push(reply.data.event_id);
    return reply.status !== 200 && reply;
  });
  expectRefusal(refusal);
  expectRefusal(await server.api.post("/events", { trigger_ref: hook.ref }));
  expect(await ended(await execute("core.echo", { message: "another action" }))).toMatchObject({
    status: "completed",
  });

  await server.restart();
  expect(await read(first.id)).toMatchObject({ status: "requested", queue_position: 1 });
  expect((await stats()).waiting).toBe(limit);
  if (isReal) expect((await queue("core.noop", "clear")).status).toBe(200);
  await queue("core.noop", "resume");
  accepted.push(await eventually(async () => (await hook.post({})).data?.event_id ?? null, patience));
  for (const event of accepted) expect((await executionOf(event, 100)).status).toBe("completed");
  await eventually(async () => {
    const count = async (status) =>
      (await server.api.get(`/executions?action_ref=core.noop&status=${status}&include_total=true`)).body
        .pagination.total;
    expect((await count("completed")) + (await count("cancelled"))).toBe(1 + limit + accepted.length);
  }, patience);
  if (isReal) console.log((await reportOf(server)).peaks);
  await expectWithinLimits(server);
});
