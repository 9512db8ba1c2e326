import { describe, expect, test } from "vitest";
import { normalizeSchema } from "../../engine/parameters/schema.ts";
import { Secret } from "../../engine/secret.ts";
import { Simulation, task } from "./simulation.ts";

const start = (tasks, more = {}, parameters = {}) => new Simulation({ tasks, ...more }, parameters);
const failing =
  (...names) =>
  (child) =>
    names.includes(child.name) ? ["failed"] : undefined;

describe("transitions", () => {
  test("data flows through results, variables and the output map", () => {
    const run = start(
      [
        task("a", {
          next: [
            { when: "{{ succeeded() }}", publish: [{ twice: "{{ result().n * 2 }}" }, "whole"], do: "b" },
          ],
        }),
        task("b", {
          input: { all: "{{ [task.a.n, tasks.a.result.data.n, twice, vars.base, workflow.whole.n] }}" },
        }),
      ],
      {
        vars: { base: "{{ parameters.n + 1 }}" },
        output_map: { b: "{{ task.b }}", at: "{{ system.workflow_start }}" },
      },
      { n: 2 },
    ).run();
    const all = [2, 2, 4, 3, 2];
    expect(run.ending).toEqual({
      status: "completed",
      result: { succeeded: true, at: "2027-01-01T00:00:00.000Z", b: { succeeded: true, all, data: { all } } },
    });
  });

  test.each([
    ["completed", ["ok", "always"]],
    ["failed", ["bad", "always"]],
    ["abandoned", ["bad", "always"]],
    ["timeout", ["late", "always"]],
  ])("the older spellings follow a child that is %s", (status, expected) => {
    const first = task("a", {
      on_success: "ok",
      on_failure: "bad",
      on_timeout: "late",
      on_complete: "always",
    });
    const run = start([first, ...["ok", "bad", "late", "always"].map((name) => task(name))])
      .finish("a", status)
      .run();
    expect([run.started.slice(1), run.ending.status]).toEqual([expected, "completed"]);
  });

  test.each([
    [9, "big"],
    [1, "other"],
  ])("a decision on a published %i starts '%s'", (n, expected) => {
    const decision = [
      { default: true, next: "other" },
      { when: "size > 5", next: "big" },
    ];
    const first = task("a", { publish: [{ size: "{{ result().n }}" }], decision });
    expect(start([first, task("big"), task("other")], {}, { n }).run().started).toEqual(["a", expected]);
  });

  test("an unhandled failure fails the workflow once the other branches have ended", () => {
    const run = start([
      task("a", { next: [{ publish: "kept" }] }),
      task("b", { on_success: "c" }),
      task("c"),
    ]);
    expect(run.finish("a", "failed").ending).toBeUndefined();
    expect(run.run().ending.result).toEqual({
      succeeded: false,
      error: "Task 'a' failed: it ended as failed",
    });
    expect(run.started).toEqual(["a", "b", "c"]);
  });

  test("a skipped task is no success, so only transitions for any outcome follow it", () => {
    const run = start([
      task("a", { when: false, on_success: "b", next: [{ do: "c" }] }),
      task("b"),
      task("c"),
    ]).run();
    expect(run.statuses()).toEqual({ a: "skipped", b: "pending", c: "completed" });
  });

  test.each([
    [{ input: { x: "{{ 1 / 0 }}" } }, "tasks.a.input.x: 1 / 0: division by zero"],
    [{ with_items: "{{ parameters.none }}" }, "tasks.a.with_items: must be a list, not null"],
    [{ with_items: "range(10001)" }, "more than the 10000 items"],
    [{ delay: "{{ 'soon' }}" }, "tasks.a.delay: must be seconds"],
    [{ next: [{ when: "'a' < 1", publish: "x" }] }, "tasks.a.next.0.when"],
  ])("a field that cannot be rendered (%j) fails the workflow and is named", (fields, message) => {
    const run = start([task("a", { retry: { count: 3 }, ...fields })]).run();
    expect(run.ending.result.error).toContain(message);
    expect(run.requests.length).toBeLessThan(2);
  });

  test("a parallel task ends with its inner tasks, and fails with any of them", () => {
    const group = { name: "both", type: "parallel", tasks: [task("x"), task("y")], on_failure: "undo" };
    const run = start([group, task("undo", { input: { x: "{{ task.both.tasks.x.succeeded }}" } })]);
    expect(run.finish("y", "failed").started).toEqual(["x", "y"]);
    expect([run.run().ending.status, run.requests[2].input]).toEqual(["completed", { x: true }]);
  });
});

describe("joins", () => {
  const into = (join) => [
    task("a", { on_success: "j" }),
    task("b", { on_success: "j" }),
    task("j", { join }),
  ];

  test("without a join the first arrival starts the task, once", () => {
    const run = start(into(undefined)).finish("a");
    expect([run.started.at(-1), run.finish("j").run().started]).toEqual(["j", ["a", "b", "j"]]);
  });

  test.each([2, "all"])("join %s waits for both", (join) => {
    const run = start(into(join)).finish("a");
    expect(run.statuses().j).toBe("waiting");
    expect(run.run().started).toEqual(["a", "b", "j"]);
  });

  test("two edges from one task count as one arrival", () => {
    const [a, ...rest] = into(2);
    expect(start([{ ...a, on_complete: "j" }, ...rest]).finish("a").started).toEqual(["a", "b"]);
  });

  test("a branch that was not taken is not waited for by 'all', and fails a numbered join", () => {
    const branches = (join) => [
      task("s", { on_success: ["a", "slow"], on_failure: "b" }),
      task("slow"),
      ...into(join),
    ];
    expect(start(branches("all")).finish("s").finish("a").started).toEqual(["s", "a", "slow", "j"]);
    expect(start(branches(2)).run().ending.result.error).toBe(
      "Task 'j' cannot start: its join needs 2 tasks, but only a arrived",
    );
  });

  test("'all' does not start after an unhandled failure on the way to it", () => {
    const run = start([task("test", { on_success: "a" }), ...into("all")]).run(failing("test"));
    expect([run.started, run.ending.status]).toEqual([["test", "b"], "failed"]);
  });
});

describe("cycles", () => {
  test("each turn runs the cycle's tasks and joins again, and what lies outside it once", () => {
    const next = [{ publish: { n: "{{ n + 1 }}" } }, { when: "n < 3", do: "head" }, { do: "outside" }];
    const run = start(
      [
        task("s", { on_success: "head" }),
        task("head", { on_success: ["a", "b"] }),
        task("a", { on_success: "j" }),
        task("b", { on_success: "j" }),
        task("j", { join: "all", next }),
        task("outside"),
      ],
      { vars: { n: 0 } },
    ).run();
    expect(run.started.join(" ")).toBe("s head a b j head outside a b j head a b j");
  });

  test.each([true, false])("a cycle with no way out is stopped (its tasks run: %s)", (when) => {
    const cycle = ["a", "b", "c"].map((name, index, all) =>
      task(name, { when, on_complete: all[(index + 1) % 3] }),
    );
    const run = start([task("s", { on_success: "a" }), ...cycle]).run();
    expect(run.ending.result.error).toBe("Task 'a' cannot start: a cycle started it more than 1000 times");
  });
});

describe("items", () => {
  test("children start in order, up to the concurrency, and results keep that order", () => {
    const loop = task("a", {
      with_items: "range(5)",
      batch_size: 2,
      concurrency: 2,
      input: { v: "{{ [index, item] }}" },
    });
    const run = start([loop], { output_map: { all: "{{ task.a.items | map(attribute='v') }}" } });
    expect(run.open.map(({ task }) => task.task_batch)).toEqual([0, 1]);
    run.finish(run.open[1], "completed", run.open[1].input).run();
    expect(run.ending.result.all).toEqual([
      [0, [0, 1]],
      [1, [2, 3]],
      [2, [4]],
    ]);
  });

  test("a failed item fails the task once all have run", () => {
    const run = start([task("a", { with_items: [1, 2, 3] })])
      .finish("a", "failed")
      .run();
    expect([run.started.length, run.ending.result.error]).toEqual([
      3,
      "Task 'a' failed: 1 of 3 failed; item 0: it ended as failed",
    ]);
  });

  test("an empty list succeeds at once", () => {
    const run = start([task("a", { with_items: [] })], { output_map: { a: "{{ task.a }}" } });
    expect(run.ending.result.a).toEqual({ succeeded: true, items: [] });
  });

  test("an item among 10,000 reads and writes no more than one among 1,000", () => {
    const [few, many] = [1000, 10_000].map((count) => {
      const first = task("a", { with_items: `range(${count})`, input: { n: "{{ item }}" }, on_success: "b" });
      const second = task("b", {
        with_items: `range(${count})`,
        concurrency: count,
        input: { n: "{{ task.a.items[index].n }}" },
      });
      const run = start([first, second]).run();
      expect(run.requests.slice(count).every(({ input }, index) => input.n === index)).toBe(true);
      return run.traffic / count;
    });
    expect(many / few).toBeLessThan(1.1);
  });

  test("one large result can be read, but not more of them at once than memory allows", () => {
    const data = { blob: "x".repeat(9_000_000) };
    const outcome = (x) =>
      start([task("a", { with_items: "range(4)" })], { output_map: { x } }).run(() => ["completed", data])
        .ending;
    expect(outcome("{{ task.a.items[3].blob | length }}").result.x).toBe(9_000_000);
    expect(outcome("{{ task.a.items | reversed | length }}").result.error).toContain("reads more than 32 MB");
  });
});

describe("time and cancelling", () => {
  test("a task waits out its delay, and its retries back off", () => {
    const retry = { count: 3, delay: 2, backoff: "exponential", max_delay: 5 };
    const run = start([task("a", { delay: "{{ 10 }}", timeout: "{{ 7 }}", retry })]).run(() => ["timeout"]);
    expect(run.requests.map(({ at }) => at / 1000)).toEqual([10, 12, 16, 21]);
    expect(run.requests[3].task).toMatchObject({ retry_count: 3, max_retries: 3, timeout_seconds: 7 });
    expect(run.ending.result.error).toContain("Task 'a' timed out");
  });

  test.each([
    ["allow_finish", true],
    ["cancel_running", false],
  ])(
    "under %s a cancel reaches every child, also one whose id comes later",
    (cancellation_policy, unlessRunning) => {
      const run = start([task("a", { on_complete: "c" }), task("b"), task("c"), task("d", { delay: 60 })], {
        cancellation_policy,
      });
      run.identify(run.open[0]);
      run.cancel().identify(run.open[1]);
      expect(run.cancels).toEqual([2, 3].map((id) => ({ id, unlessRunning })));
      expect(run.finish("a").finish("b", "cancelled").ending.status).toBe("cancelled");
      expect(run.statuses()).toEqual({ a: "completed", b: "cancelled", c: "pending", d: "cancelled" });
    },
  );
});

test("secrets stay secrets through variables, items and output, and are never stored in clear", () => {
  const run = new Simulation(
    {
      vars: { url: "https://{{ keystore.token }}@host" },
      tasks: [task("a", { with_items: "split(url, '@')", input: { part: "{{ item }}" } })],
      output_map: { part: "{{ task.a.items[0].part }}", declared: "plain" },
    },
    {},
    { keystore: { token: new Secret("hunter2") }, outputs: normalizeSchema({ declared: { secret: true } }) },
  ).run();
  expect(run.ending.result).toMatchObject({ part: expect.any(Secret), declared: expect.any(Secret) });
  expect(run.ending.result.part.masks).toContain("hunter2");
  expect([...run.host.values.rows.values()].join()).not.toContain("hunter2");
});
