import * as fc from "fast-check";
import { expect, test } from "vitest";
import { Line } from "../../engine/queue/line.ts";
import { retryDelaySeconds } from "../../engine/retry.ts";

const LIMITS = { all: 4, a: 1, b: 2, c: 3 };

const step = fc.oneof(
  fc.record({ do: fc.constant("join"), permits: fc.subarray(["a", "b", "c"]) }),
  fc.record({ do: fc.constantFrom("leave", "retry"), pick: fc.nat() }),
  fc.record({ do: fc.constant("admit") }),
);

test("the next ticket is always the lowest whose permits are free, whatever joins, leaves or comes back", async () => {
  await fc.assert(
    fc.property(fc.array(step, { maxLength: 300, size: "max" }), (steps) => {
      const line = new Line((permit) => LIMITS[permit], ["all"]);
      const tickets = new Map();
      const held = (permit) =>
        [...tickets.values()].filter((t) => t.holds && t.permits.includes(permit)).length;
      for (const [number, step] of steps.entries()) {
        const picked = [...tickets.keys()][step.pick % tickets.size];
        if (step.do === "join") {
          tickets.set(number, { permits: ["all", ...step.permits], holds: false });
          line.wait(number, tickets.get(number).permits);
        } else if (step.do === "admit") {
          const free = [...tickets].find(([, t]) => !t.holds && t.permits.every((p) => held(p) < LIMITS[p]));
          expect(line.next()).toBe(free?.[0]);
          if (!free) continue;
          free[1].holds = true;
          line.hold(free[0], free[1].permits);
        } else if (picked !== undefined && step.do === "leave") {
          tickets.delete(picked);
          line.remove(picked);
        } else if (picked !== undefined) {
          tickets.get(picked).holds = false;
          line.wait(picked, tickets.get(picked).permits);
        }
      }
    }),
    { seed: 20261220, numRuns: 300 },
  );
});

test("draining a backlog asks about limits a constant number of times per ticket", () => {
  let asked = 0;
  const line = new Line(
    (permit) => {
      asked++;
      return permit === "all" ? 8 : 1;
    },
    ["all"],
  );
  const permitsOf = (ticket) => ["all", `host:${ticket % 5000}`];
  for (let ticket = 0; ticket < 20_000; ticket++) line.wait(ticket, permitsOf(ticket));
  const running = [];
  const started = [];
  while (started.length < 20_000) {
    for (let next = line.next(); next !== undefined; next = line.next()) {
      line.hold(next, permitsOf(next));
      running.push(next);
      started.push(next);
    }
    line.remove(running.shift());
  }
  expect(started).toEqual(started.toSorted((a, b) => a - b));
  expect(asked / 20_000).toBeLessThan(10);
});

test("a permit is spoken for once its holders and waiters reach its limit", () => {
  const line = new Line(() => 2);
  line.hold(1, ["a"]);
  expect(line.isSpokenFor("a")).toBe(false);
  line.wait(2, ["a"]);
  expect(line.isSpokenFor("a")).toBe(true);
  line.remove(2);
  expect(line.isSpokenFor("a")).toBe(false);
});

test.each([
  ["constant", [2, 2, 2, 2]],
  ["linear", [2, 4, 6, 8]],
  ["exponential", [2, 4, 8, 10]],
])("%s backoff gives its delays, up to max_delay", (backoff, delays) => {
  const retry = { count: 4, delay: 2, backoff, max_delay: 10 };
  expect([1, 2, 3, 4].map((n) => retryDelaySeconds(retry, n))).toEqual(delays);
});
