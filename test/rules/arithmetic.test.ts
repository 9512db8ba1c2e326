import * as fc from "fast-check";
import { describe, expect, test } from "vitest";
import { debounceDue, passThreshold, passThrottle } from "../../engine/gates/gates.ts";
import { storeTrace } from "../../engine/rules/trace.ts";
import { firstDue, nextDue, readTimer } from "../../engine/timers/timer.ts";
import { isInBlocks, parseBlock } from "../../engine/webhook/addresses.ts";
import { shardOfDelivery, shareOfRate } from "../../engine/webhook/shards.ts";
import { countRequest, noTraffic, spendAllowance, statsOf } from "../../engine/webhook/traffic.ts";

const holds = (...parts) => fc.assert(fc.property(...parts), { seed: 4 });
const upTo = (max) => fc.integer({ min: 1, max });
const times = fc.array(fc.nat(20_000), { size: "medium" }).map((list) => list.toSorted((a, b) => a - b));

function passed(pass, gate, arrivals) {
  let window = [];
  return arrivals.filter((now) => {
    const passage = pass(gate, window, now);
    window = passage.window;
    return passage.stopped === null;
  });
}

describe("gates", () => {
  test("a throttle never lets more than its limit into any window, and stops nothing that fits", async () => {
    await holds(upTo(4), upTo(5), times, (limit, window_seconds, arrivals) => {
      const runs = passed(passThrottle, { limit, window_seconds }, arrivals);
      const before = (now) => runs.filter((run) => run <= now && run > now - window_seconds * 1000).length;
      expect(runs.every((run) => before(run) <= limit)).toBe(true);
      expect(arrivals.every((now) => runs.includes(now) || before(now) === limit)).toBe(true);
    });
  });

  test("a threshold counts only events within one window, and each of them once", () => {
    const arrivals = [0, 400, 1_100, 1_300, 1_350, 1_400, 1_450];
    expect(passed(passThreshold, { count: 3, window_seconds: 1 }, arrivals)).toEqual([1_300, 1_450]);
  });

  test("a debounce ends after its quiet spell, or at its longest", () => {
    expect(debounceDue({ seconds: 2 }, 0, 9_000)).toBe(11_000);
    expect(debounceDue({ seconds: 2, max_seconds: 10 }, 0, 9_000)).toBe(10_000);
  });
});

describe("timers", () => {
  function slots(type, settings, from, until) {
    const { timer } = readTimer(type, settings);
    const found = [];
    for (
      let due = firstDue(timer, Date.parse(from));
      due !== null && due < Date.parse(until);
      due = nextDue(timer, due, due + 7)
    ) {
      found.push(new Date(due).toISOString());
    }
    return found;
  }
  const timezone = "America/New_York";

  test("a daily time that the clocks skip or repeat comes once that day", () => {
    expect(
      slots("cron", { expression: "30 2 * * *", timezone }, "2027-03-14T05:00Z", "2027-03-15T04:00Z"),
    ).toEqual(["2027-03-14T07:00:00.000Z"]);
    expect(
      slots("cron", { expression: "30 1 * * *", timezone }, "2027-11-07T04:00Z", "2027-11-08T05:00Z"),
    ).toEqual(["2027-11-07T05:30:00.000Z"]);
  });

  test("an hourly one goes on through the repeated hour", () => {
    expect(
      slots("cron", { expression: "0 * * * *", timezone }, "2027-11-07T04:00Z", "2027-11-08T05:00:01Z"),
    ).toHaveLength(25);
  });

  test("a daily slot that fires days late is followed by the next to come", () => {
    const { timer } = readTimer("cron", { expression: "0 9 * * *" });
    expect(nextDue(timer, Date.parse("2027-01-01T09:00Z"), Date.parse("2027-01-04T12:00Z"))).toBe(
      Date.parse("2027-01-05T09:00Z"),
    );
  });

  test("an interval stays on its grid, however late it fires", async () => {
    await holds(upTo(1_000), fc.nat(), fc.nat(), (interval, due, lateMs) => {
      const next = nextDue(readTimer("interval", { interval }).timer, due, due + lateMs);
      expect((next - due) % (interval * 1000)).toBe(0);
      expect(next > due + lateMs && next <= due + lateMs + interval * 1000).toBe(true);
    });
  });

  test.each([
    ["2027-06-01T09:00:00", "2027-06-01T13:00:00.000Z"],
    ["2027-06-01 09:00", "2027-06-01T13:00:00.000Z"],
    ["2027-06-01T09:00:00.250+02:00", "2027-06-01T07:00:00.250Z"],
  ])("a one-time timer reads %s by its offset, else by its zone", (fire_at, instant) => {
    expect(slots("one_shot", { fire_at, timezone }, "2027", "2028")).toEqual([instant]);
  });

  test.each([
    ["interval", { interval: 0.2 }, "interval"],
    ["interval", { interval: 1, unit: "weeks" }, "unit"],
    ["cron", { expression: "* * * *" }, "expression"],
    ["cron", { expression: "0 0 31 2 *" }, "expression"],
    ["cron", { expression: "2027-01-01T00:00:00" }, "expression"],
    ["one_shot", { fire_at: "2027-02-31T09:00:00" }, "fire_at"],
    ["one_shot", { fire_at: "tomorrow" }, "fire_at"],
  ])("%s settings %j are refused", (type, settings, field) => {
    expect(Object.keys(readTimer(type, settings).errors)).toEqual([field]);
  });

  test("any cron expression is either refused or comes due later", async () => {
    const field = fc.string({ unit: fc.constantFrom(..."**/,-0125L#?"), minLength: 1, maxLength: 3 });
    const likely = fc.oneof({ arbitrary: fc.constantFrom("*", "1", "*/5"), weight: 6 }, field);
    await holds(fc.array(likely, { minLength: 5, maxLength: 6 }), (fields) => {
      const { timer, errors } = readTimer("cron", { expression: fields.join(" ") });
      expect(errors?.expression.length === 1 || firstDue(timer, 1e12) > 1e12).toBe(true);
    });
  });
});

describe("a webhook's traffic", () => {
  test("has rate windows that follow the clock", () => {
    const traffic = noTraffic();
    const waits = [58_000, 58_500, 58_600, 60_000].map((now) => spendAllowance(traffic, 2, 60, now));
    expect(waits).toEqual([null, null, 2, null]);
  });

  test("logs a flood only in part, without hiding other causes, and counts all of it", () => {
    const traffic = noTraffic();
    const logged = (outcome, count, now) =>
      Array.from({ length: count }).filter(() => countRequest(traffic, outcome, 1, now, true)).length;
    expect([
      logged("signature", 500, 1),
      logged("body", 1, 1),
      logged("accepted", 500, 1),
      logged("signature", 1, 60_001),
    ]).toEqual([300, 1, 500, 1]);
    expect(statsOf("a", [traffic])).toMatchObject({ total_requests: 1_002, unlogged_requests: 200 });
  });

  test("is shared out exactly, and about evenly by delivery id", async () => {
    await holds(upTo(10_000), upTo(64), (requests, shards) => {
      expect(
        Array.from({ length: shards }, (_, shard) => shareOfRate(requests, shard, shards)).reduce(
          (a, b) => a + b,
        ),
      ).toBe(requests);
    });
    const spread = Map.groupBy(
      Array.from({ length: 8_000 }, (_, n) => shardOfDelivery(`d:${n}`, 8)),
      (shard) => shard,
    );
    expect([...spread.values()].map(({ length }) => length > 850 && length < 1_150)).toEqual(
      Array(8).fill(true),
    );
  });

  test.each([
    ["10.1.2.3", "10.0.0.0/8", true],
    ["::ffff:10.1.2.3", "10.0.0.0/8", true],
    ["10.1.2.3", "::ffff:10.1.0.0/112", true],
    ["2001:db8::1", "2001:DB8::/32", true],
    ["2001:db9::1", "2001:db8::/32", false],
    ["10.1.2.3", "::/0", false],
    ["10.1.2.30", "10.1.2.3", false],
    [null, "0.0.0.0/0", false],
  ])("from %s is in %s: %s", (address, block, isIn) => {
    expect(isInBlocks(address, [parseBlock(block)])).toBe(isIn);
  });
});

test("a trace keeps every rule that fired, and a hundred of those that did not", () => {
  const unmatched = Array.from({ length: 5_000 }, (_, n) => [`a.r${n}`, "not_matched", "x".repeat(999)]);
  const text = storeTrace([...unmatched, ["a.last", "fired", 7]]);
  expect(JSON.parse(text)).toMatchObject({
    omitted: 4_900,
    rules: expect.arrayContaining([["a.last", "fired", 7]]),
  });
  expect(text.length).toBeLessThan(40_000);
});
