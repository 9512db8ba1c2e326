import * as fc from "fast-check";
import { describe, expect, it } from "vitest";
import { demandOf, meets, shortageOf } from "../../engine/dispatch/demand.ts";
import { Dispatcher } from "../../engine/dispatch/dispatcher.ts";
import { graceEnd } from "../../engine/dispatch/grace.ts";

const SEEDED = { seed: 5, numRuns: 300 };
const runtime = (name, version_range = null) => ({ name, version_range, config: null });
const ANY = demandOf({}, runtime("shell"));
const PLAIN = { labels: {}, runtimes: [], cordoned: false, draining: false };

const labels = fc.dictionary(fc.constantFrom("zone", "gpu"), fc.constantFrom("a", "b"), { maxKeys: 2 });
const versions = fc.subarray(["3.9.2", "3.12.1"], { minLength: 1 });
const abilities = fc.record({
  labels,
  runtimes: fc.array(fc.record({ name: fc.constant("python"), versions }), { maxLength: 1 }),
});
const demand = fc
  .tuple(labels, fc.constantFrom(runtime("shell"), runtime("python"), runtime("python", ">=3.10")))
  .map(([selector, needed]) => demandOf(selector, needed));
const runnerId = fc.integer({ min: 1, max: 4 });
const step = fc.oneof(
  fc.record({
    do: fc.constant("enlist"),
    runner: runnerId,
    abilities,
    slots: fc.integer({ min: 1, max: 3 }),
  }),
  fc.record({ do: fc.constant("dismiss"), runner: runnerId }),
  fc.record({ do: fc.constant("finish"), runner: runnerId }),
  fc.record({ do: fc.constant("withdraw"), pick: fc.nat() }),
  {
    weight: 4,
    arbitrary: fc.record({
      do: fc.constant("add"),
      action: fc.constantFrom("x", "y"),
      demand,
      rank: fc.nat(20),
    }),
  },
);

function drain(dispatcher) {
  const pairings = [];
  for (let next = dispatcher.next(); next; next = dispatcher.next()) pairings.push(next);
  return pairings;
}

describe("the dispatcher", () => {
  it("keeps order and slot limits, and leaves no job waiting beside a free runner that fits", async () => {
    const property = fc.property(fc.array(step, { maxLength: 80, size: "max" }), (steps) => {
      const dispatcher = new Dispatcher();
      const runners = new Map();
      const loads = [0, 0, 0, 0, 0];
      let waiting = [];
      const canStart = (job) =>
        [...runners].some(([id, one]) => loads[id] < one.slots && meets(one.abilities, job.demand));
      for (const [index, next] of steps.entries()) {
        if (next.do === "enlist") {
          runners.set(next.runner, next);
          dispatcher.enlist(next.runner, next.abilities, next.slots - loads[next.runner]);
        } else if (next.do === "dismiss") {
          runners.delete(next.runner);
          dispatcher.dismiss(next.runner);
        } else if (next.do === "finish" && loads[next.runner] > 0) {
          loads[next.runner]--;
          dispatcher.release(next.runner);
        } else if (next.do === "withdraw" && waiting.length > 0) {
          dispatcher.remove(waiting.splice(next.pick % waiting.length, 1)[0]);
        } else if (next.do === "add") {
          waiting.push({ id: next.rank * 100 + index, action: next.action, demand: next.demand });
          dispatcher.add(waiting.at(-1));
        }
        for (const { id, runner } of drain(dispatcher)) {
          const job = waiting.find((one) => one.id === id);
          expect(meets(runners.get(runner).abilities, job.demand)).toBe(true);
          expect(waiting.filter((one) => one.action === job.action && one.id < id && canStart(one))).toEqual(
            [],
          );
          expect(++loads[runner]).toBeLessThanOrEqual(runners.get(runner).slots);
          waiting = waiting.filter((one) => one !== job);
        }
        expect(waiting.filter(canStart)).toEqual([]);
      }
    });
    await fc.assert(property, SEEDED);
  });

  it("lets actions take turns, however long one's backlog is", () => {
    const dispatcher = new Dispatcher();
    for (let id = 1; id <= 50; id++) dispatcher.add({ id, action: "busy", demand: ANY });
    for (const id of [101, 102]) dispatcher.add({ id, action: "quiet", demand: ANY });
    dispatcher.enlist(1, PLAIN, 5);
    expect(drain(dispatcher).map(({ id }) => id)).toEqual([1, 101, 2, 102, 3]);
  });

  it("spreads work over runners", () => {
    const dispatcher = new Dispatcher();
    for (const runner of [1, 2, 3]) dispatcher.enlist(runner, PLAIN, 4);
    for (let id = 1; id <= 6; id++) dispatcher.add({ id, action: "x", demand: ANY });
    expect(drain(dispatcher).map(({ runner }) => runner)).toEqual([1, 2, 3, 1, 2, 3]);
  });

  it("looks at each runner once for a demand, not once for each job", () => {
    const dispatcher = new Dispatcher();
    let looks = 0;
    const watched = new Proxy({ zone: "a" }, { get: (target, name) => ++looks && target[name] });
    for (let runner = 1; runner <= 500; runner++)
      dispatcher.enlist(runner, { labels: watched, runtimes: [] }, 1);
    for (let id = 1; id <= 2000; id++) {
      dispatcher.add({ id, action: "x", demand: demandOf({ zone: "a" }, runtime("shell")) });
      dispatcher.release(dispatcher.next().runner);
    }
    expect(looks).toBe(500);
  });

  it("still serves waiting jobs after more demands than it keeps have come and gone", () => {
    const dispatcher = new Dispatcher();
    dispatcher.add({ id: 1, action: "x", demand: ANY });
    for (let host = 0; host < 1000; host++)
      dispatcher.canServe(demandOf({ host: `${host}` }, runtime("shell")));
    dispatcher.enlist(7, PLAIN, 1);
    expect(drain(dispatcher)).toEqual([{ id: 1, runner: 7 }]);
  });
});

describe("the reason for a shortage", () => {
  const python = { ...PLAIN, labels: { zone: "a" }, runtimes: [{ name: "python", versions: ["3.9.2"] }] };

  it.each([
    [ANY, [], "No runner is connected to the pool 'p'"],
    [
      demandOf({ zone: "b", pool: "p" }, runtime("shell")),
      [python],
      "No runner in the pool 'p' has the label zone=b",
    ],
    [demandOf({}, runtime("deno")), [python], "No runner in the pool 'p' has the runtime deno"],
    [
      demandOf({ zone: "a" }, runtime("python", ">=3.11")),
      [python],
      "No runner in the pool 'p' with zone=a has python >=3.11, only 3.9.2",
    ],
    [
      ANY,
      [
        { ...PLAIN, cordoned: true },
        { ...PLAIN, draining: true },
      ],
      "Every runner in the pool 'p' that could take it is cordoned or draining",
    ],
    [demandOf({}, runtime("python", ">=3.9,<4")), [python], null],
    [demandOf({}, { name: "pack.ruby", version_range: null, config: {} }), [PLAIN], null],
  ])("names what is missing (%#)", (wanted, runners, reason) => {
    expect(shortageOf(wanted, runners, "p")).toBe(reason);
  });

  it("is given exactly when no runner that takes work fits", async () => {
    const candidate = fc
      .tuple(abilities, fc.boolean())
      .map(([one, cordoned]) => ({ ...one, cordoned, draining: false }));
    const property = fc.property(demand, fc.array(candidate, { maxLength: 3 }), (wanted, runners) => {
      const isServed = runners.some((runner) => !runner.cordoned && meets(runner, wanted));
      expect(shortageOf(wanted, runners, "p") === null).toBe(isServed);
    });
    await fc.assert(property, SEEDED);
  });
});

describe("a grace period", () => {
  it("ends after exactly its length of the server's running time", async () => {
    const edges = fc.uniqueArray(fc.nat(200), { maxLength: 8 }).map((times) => times.sort((a, b) => a - b));
    const property = fc.property(
      fc.nat(100),
      fc.integer({ min: 1, max: 60 }),
      edges,
      (heardAt, grace, times) => {
        const outages = times.flatMap((to, index) => (index % 2 ? [[times[index - 1], to]] : []));
        let end = heardAt;
        for (let counted = 0; counted < grace; end++)
          if (!outages.some(([from, to]) => from <= end && end < to)) counted++;
        expect(graceEnd(heardAt, grace, outages)).toBe(end);
      },
    );
    await fc.assert(property, SEEDED);
  });
});
