import * as fc from "fast-check";
import { expect, test } from "vitest";
import { parseWorkflow } from "../../engine/workflow/definition.ts";
import { Simulation, task } from "./simulation.ts";

const sometimes = (arbitrary) => fc.option(arbitrary, { nil: undefined, freq: 2 });

/** Each task after the first has an edge from an earlier one, or none. Edges that point back fire on three turns at most. */
function definitions({ cycles }) {
  const edge = fc.record({
    to: fc.nat(20),
    when: fc.constantFrom(undefined, "succeeded()", "failed()", "not skipped()"),
  });
  const shape = fc.record({
    edges: fc.array(edge, { maxLength: 3 }),
    back: cycles ? sometimes(fc.nat(20)) : fc.constant(undefined),
    kind: fc.constantFrom("plain", "plain", "items", "parallel"),
    join: sometimes(fc.constantFrom("all", "all", 1, 2)),
    when: fc.constantFrom(true, true, true, false),
    delay: fc.constantFrom(0, 0, 5),
    retries: fc.constantFrom(0, 0, 1),
  });
  return fc
    .array(shape, { minLength: 2, maxLength: 8 })
    .map((shapes) => ({
      vars: { turns: 0 },
      tasks: shapes.map(({ edges, back, kind, retries, join, ...fields }, index) => {
        const later = shapes.length - index - 1;
        const next =
          later === 0
            ? []
            : edges.map(({ to, when }) => ({ when: when ?? null, do: `t${index + 1 + (to % later)}` }));
        if (back !== undefined && index > 0) {
          next.push({
            when: "turns < 3",
            publish: { turns: "{{ turns + 1 }}" },
            do: `t${1 + (back % index)}`,
          });
        }
        const body = {
          items: { with_items: [1, 2, 3], concurrency: 2 },
          parallel: { type: "parallel", tasks: [task(`t${index}a`), task(`t${index}b`, { delay: 1 })] },
        }[kind];
        return task(`t${index}`, {
          ...fields,
          ...body,
          join: join ?? null,
          next,
          retry: { count: retries, delay: 1 },
        });
      }),
    }))
    .filter(isValid);
}

function isValid(definition) {
  try {
    return Boolean(parseWorkflow(definition));
  } catch {
    return false;
  }
}

const moves = fc.array(
  fc.record({
    pick: fc.nat(9),
    status: fc.constantFrom(
      "completed",
      "completed",
      "completed",
      "completed",
      "failed",
      "timeout",
      "abandoned",
      "cancelled",
    ),
  }),
  { minLength: 1, maxLength: 30 },
);

/** Plays the moves round and round until the workflow ends, calling `between` before each. */
function play(definition, script, between = (_run, _turn) => {}) {
  const run = new Simulation(definition);
  for (let turn = 0; !run.ending; turn++) {
    expect(turn).toBeLessThan(2000);
    between(run, turn);
    if (run.ending) break;
    const { pick, status } = script[turn % script.length];
    const mayWake = run.wakeAt !== Number.POSITIVE_INFINITY && pick === 0;
    if (run.open.length === 0 || mayWake) run.wake();
    else run.finish(run.open[pick % run.open.length], status);
  }
  return run;
}

const settings = { seed: 7, numRuns: 200 };

test("every run ends once, with nothing open, and no child is asked for twice", async () => {
  await fc.assert(
    fc.property(definitions({ cycles: true }), moves, (definition, script) => {
      const run = play(definition, script);
      expect([run.endings.length, run.open.length, run.host.children.rows.size]).toEqual([1, 0, 0]);
      expect(new Set(run.requests.map(({ ticket }) => ticket)).size).toBe(run.requests.length);
      expect(Object.values(run.statuses()).join()).not.toMatch(/waiting|delayed|running/);
    }),
    settings,
  );
});

test("without cycles no task starts twice, and a join starts only when it is met", async () => {
  await fc.assert(
    fc.property(definitions({ cycles: false }), moves, (definition, script) => {
      const check = (run) => {
        const { tasks, edges } = run.machine.describe();
        const statuses = run.statuses();
        for (const { name, runs, join } of tasks) {
          const inbound = edges.filter(({ to }) => to === name);
          expect(runs).toBeLessThanOrEqual(1);
          if (runs === 0 || inbound.length === 0) continue;
          const arrived = new Set(inbound.filter(({ taken }) => taken).map(({ from }) => from));
          expect(arrived.size).toBeGreaterThanOrEqual(typeof join === "number" ? join : 1);
          if (join === "all")
            expect(inbound.map(({ from }) => statuses[from]).join()).not.toMatch(/waiting|delayed|running/);
        }
      };
      check(play(definition, script, check));
    }),
    settings,
  );
});

test("nothing starts after a cancel", async () => {
  await fc.assert(
    fc.property(
      definitions({ cycles: true }),
      moves,
      fc.nat(6),
      fc.boolean(),
      (definition, script, at, now) => {
        let before;
        const run = play(definition, script, (run, turn) => {
          if (turn !== at) return;
          before = run.requests.length;
          run.cancel(now);
        });
        fc.pre(before !== undefined);
        expect([run.requests.length, run.ending.status, run.open.length]).toEqual([before, "cancelled", 0]);
      },
    ),
    settings,
  );
});

test("a restart before every move changes nothing", async () => {
  // Children that fall due together may leave in another order after a restart, so the script picks by ticket.
  const inOrder = (run) => run.open.sort((a, b) => a.ticket.localeCompare(b.ticket));
  const record = (run) => [
    run.ending,
    run.machine.describe().tasks.map(({ name, status, runs }) => [name, status, runs]),
  ];
  await fc.assert(
    fc.property(definitions({ cycles: true }), moves, (definition, script) => {
      const restarted = play(definition, script, (run) => inOrder(run) && run.restart());
      expect(record(restarted)).toEqual(record(play(definition, script, inOrder)));
    }),
    settings,
  );
});
