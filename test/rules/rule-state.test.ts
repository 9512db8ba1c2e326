import { setTimeout as sleep } from "node:timers/promises";
import { beforeAll, describe, expect, test } from "vitest";
import { eventually, startServer } from "../support/index.ts";
import { rulesOf } from "../support/rules.ts";

let server;
const { ok, create, webhook, rule, event, trace, executionOf } = rulesOf(() => server);
beforeAll(async () => {
  server = await startServer({ slots: 0 });
});

const send = async (hook, payload = {}) => (await ok(hook.post(payload))).event_id;
const reaches = (id, wanted) =>
  eventually(async () => {
    const [entry] = await trace(id);
    return wanted(entry) && entry;
  });
const decided = (id) => reaches(id, ({ outcome }) => outcome !== "waiting");
const held = (id) => reaches(id, ({ gate }) => gate === "debounce");
const counter = async ({ ref }) => (await ok(server.api.get(`/rules/${ref}/counter`))).value;
const everySecond = (more) => rule("core.intervaltimer", { trigger_params: { interval: 1 }, ...more });

async function outcomesOf(hook, payloads) {
  const ids = [];
  for (const payload of payloads) ids.push(await send(hook, payload));
  return (await Promise.all(ids.map(decided))).map(({ outcome, gate }) => gate ?? outcome);
}

/** The payloads of a timer's events, oldest first, once there are this many. */
async function ticksOf({ ref }, count) {
  const rows = await eventually(async () => {
    const found = await ok(server.api.get(`/events?rule_ref=${ref}&per_page=100`));
    return found.length >= count && found;
  });
  return Promise.all(rows.toReversed().map(async ({ id }) => (await event(id)).payload));
}

describe.concurrent("gates", () => {
  test("a throttle of one run an hour per host lets X and Y through, but not X again", async () => {
    const hook = await webhook();
    await rule(hook.ref, { throttle: { window_seconds: 3_600, key: "{{ event.payload.host }}" } });
    expect(await outcomesOf(hook, [{ host: "X" }, { host: "X" }, { host: "Y" }])).toEqual([
      "fired",
      "throttle",
      "fired",
    ]);
  });

  test("a throttle holds across shards, and opens again", async () => {
    const hook = await webhook({ shards: 3 });
    const { ref } = await rule(hook.ref, { throttle: { limit: 2, window_seconds: 3_600 } });
    const entries = await Promise.all(Array.from({ length: 12 }, async () => decided(await send(hook))));
    expect(entries.filter(({ fired }) => fired)).toHaveLength(2);
    await ok(server.api.put(`/rules/${ref}`, { throttle: { limit: 2, window_seconds: 0.5 } }));
    await eventually(async () => (await decided(await send(hook))).fired);
  });

  test("a threshold fires on every third matching event", async () => {
    const hook = await webhook();
    await rule(hook.ref, { conditions: { var: "bad" }, threshold: { count: 3, window_seconds: 600 } });
    const outcomes = await outcomesOf(
      hook,
      [1, 0, 1, 1, 1].map((bad) => ({ bad })),
    );
    expect(outcomes).toEqual(["threshold", "not_matched", "threshold", "fired", "threshold"]);
  });

  test("a debounce runs once for each key, with the last event", async () => {
    const hook = await webhook();
    const debounce = { seconds: 600, key: "{{ event.payload.file }}" };
    const { ref } = await rule(hook.ref, {
      debounce,
      action_params: { message: "{{ event.payload.text }}" },
    });
    const [first, other] = [await send(hook, { file: "a", text: "one" }), await send(hook, { file: "b" })];
    await held(other);
    await ok(server.api.put(`/rules/${ref}`, { debounce: { ...debounce, seconds: 0.3 } }));
    const last = await send(hook, { file: "a", text: "two" });
    expect((await executionOf(last)).config.message).toBe("two");
    expect(await decided(first)).toMatchObject({
      fired: false,
      gate: "debounce",
      reason: expect.stringContaining(String(last)),
    });
    expect((await held(other)).outcome).toBe("waiting");
  });

  test("a debounce that never sees a quiet spell fires at max_seconds", async () => {
    const hook = await webhook();
    const { ref } = await rule(hook.ref, { debounce: { seconds: 600, max_seconds: 1 } });
    await eventually(
      async () =>
        (await send(hook)) && (await ok(server.api.get(`/enforcements?rule_ref=${ref}`))).length > 0,
    );
  });

  test("disabling a rule drops what its debounce holds, for good", async () => {
    const hook = await webhook();
    const { ref } = await rule(hook.ref, { debounce: { seconds: 600 } });
    const id = await send(hook);
    await held(id);
    await ok(server.api.post(`/rules/${ref}/disable`));
    await ok(server.api.post(`/rules/${ref}/enable`));
    expect(await trace(id)).toMatchObject([{ outcome: "stopped", reason: "The rule was disabled" }]);
  });

  test("removing a debounce lets go of what it holds", async () => {
    const hook = await webhook();
    const { ref } = await rule(hook.ref, { debounce: { seconds: 600 } });
    const id = await send(hook);
    await held(id);
    await ok(server.api.put(`/rules/${ref}`, { debounce: null }));
    expect((await decided(id)).fired).toBe(true);
  });

  test("a key that cannot be rendered gives a failed execution", async () => {
    const hook = await webhook();
    await rule(hook.ref, { throttle: { window_seconds: 60, key: "{{ event.payload.n + 'x' }}" } });
    expect(await executionOf(await send(hook, { n: 1 }), 30)).toMatchObject({
      status: "failed",
      result: { error: expect.stringContaining("throttle.key") },
    });
  });
});

describe.concurrent("timers", () => {
  test("an interval keeps to its grid, counts, and addresses its own rule alone", async () => {
    const [saved] = await Promise.all([everySecond(), everySecond()]);
    const ticks = await ticksOf(saved, 3);
    expect(ticks[0]).toMatchObject({ type: "interval", interval_seconds: 1, sensor_ref: expect.any(String) });
    expect(ticks.map((tick) => tick.execution_count)).toEqual(ticks.map((_, at) => at + 1));
    const offsets = ticks.map((tick) => Date.parse(tick.scheduled_at) - Date.parse(saved.updated));
    expect([offsets[0], ...new Set(offsets.map((offset) => offset % 1000))]).toEqual([1000, 0]);
    const [{ id }] = await ok(server.api.get(`/events?rule_ref=${saved.ref}`));
    expect(await trace(id)).toMatchObject([{ rule_ref: saved.ref, fired: true }]);
  });

  test("a cron timer of any pack fires on its seconds", async () => {
    const { ref } = await create("/triggers", { type: "cron" });
    const saved = await rule(ref, {
      trigger_params: { expression: "*/2 * * * * *", timezone: "Asia/Kathmandu" },
    });
    const [tick] = await ticksOf(saved, 1);
    expect(tick).toMatchObject({ type: "cron", timezone: "Asia/Kathmandu", execution_count: 1 });
    expect([Date.parse(tick.scheduled_at) % 2000, Date.parse(tick.next_fire_at) % 2000]).toEqual([0, 0]);
    const [{ id }] = await ok(server.api.get(`/events?rule_ref=${saved.ref}`));
    expect(await trace(id)).toMatchObject([{ fired: true }]);
  });

  test("a one-time timer fires once, and never if its time was past on saving", async () => {
    const past = await rule("core.datetimetimer", { trigger_params: { fire_at: "2020-01-01T00:00:00" } });
    const { ref } = await rule("core.datetimetimer", { trigger_params: { fire_at: "2999-01-01T00:00:00" } });
    const fire_at = await eventually(async () => {
      const soon = new Date(Date.now() + 1_500).toISOString();
      return (
        (await ok(server.api.put(`/rules/${ref}`, { trigger_params: { fire_at: soon } }))).updated < soon &&
        soon
      );
    });
    expect(await ticksOf({ ref }, 1)).toMatchObject([
      { type: "one_shot", fire_at, delay_ms: expect.any(Number) },
    ]);
    await ok(server.api.post(`/rules/${ref}/disable`));
    await ok(server.api.post(`/rules/${ref}/enable`));
    await sleep(1_500);
    expect([await counter({ ref }), await counter(past)]).toEqual([1, 0]);
  });

  test.for([
    ["disabling", (ref) => server.api.post(`/rules/${ref}/disable`)],
    ["slowing", (ref) => server.api.put(`/rules/${ref}`, { trigger_params: { interval: 1, unit: "days" } })],
  ])("%s a rule stops its ticks at once", async ([, change]) => {
    const saved = await everySecond();
    await ticksOf(saved, 1);
    await ok(change(saved.ref));
    const count = await counter(saved);
    await sleep(2_200);
    expect(await counter(saved)).toBe(count);
  });
});

test("a counter is atomic, and a new rule of the same ref starts from nothing", async () => {
  const { ref } = await rule("core.alert");
  const added = await Promise.all(
    Array.from({ length: 30 }, () => ok(server.api.post(`/rules/${ref}/counter/increment`))),
  );
  expect(added.map(({ value }) => value).sort((a, b) => a - b)).toEqual(
    Array.from({ length: 30 }, (_, n) => n + 1),
  );
  expect(await ok(server.api.post(`/rules/${ref}/counter/reset`))).toEqual({ value: 0 });
  expect(await ok(server.api.post(`/rules/${ref}/counter/increment`, { by: 5 }))).toEqual({ value: 5 });
  await ok(server.api.delete(`/rules/${ref}`));
  expect(await counter(await rule("core.alert", { ref }))).toBe(0);
});

test("after a crash, missed slots fire once, and windows, held events and counters are as they were", async () => {
  const [throttled, debounced] = [await webhook(), await webhook()];
  const counted = await rule(throttled.ref, { throttle: { window_seconds: 3_600 } });
  await rule(debounced.ref, { debounce: { seconds: 2 } });
  await ok(server.api.post(`/rules/${counted.ref}/counter/increment`));
  await decided(await send(throttled));
  const timer = await everySecond();
  await ticksOf(timer, 1);
  const waiting = await send(debounced);
  await server.kill();
  const downAt = Date.now();
  await sleep(3_000);
  const upAt = Date.now();
  await server.start();

  expect((await decided(waiting)).fired).toBe(true);
  expect([await outcomesOf(throttled, [{}]), await counter(counted)]).toEqual([["throttle"], 1]);
  const ticks = await ticksOf(timer, (await counter(timer)) + 2);
  const late = ticks.filter(
    ({ scheduled_at, fired_at }) => Date.parse(scheduled_at) < upAt && Date.parse(fired_at) > downAt,
  );
  expect(late).toHaveLength(1);
  expect(ticks.map((tick) => tick.execution_count)).toEqual(ticks.map((_, at) => at + 1));
});
