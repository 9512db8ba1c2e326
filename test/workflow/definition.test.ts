import * as fc from "fast-check";
import { expect, test } from "vitest";
import { parseWorkflow } from "../../engine/workflow/definition.ts";
import { AttuneError } from "../../schema/errors.ts";

const task = (name, more = {}) => ({ name, action: "core.noop", ...more });

test("a definition yields the actions, keys and permission sets that it needs", () => {
  const workflow = parseWorkflow(
    {
      tasks: [
        task("a", {
          input: { token: "{{ keystore.ci.token }}" },
          permission_set_refs: ["standard", "ops"],
          on_success: "b",
        }),
        {
          name: "b",
          type: "parallel",
          tasks: [task("c", { action: "deploy", __chart_meta__: {}, retry: null })],
        },
      ],
    },
    "shop",
  );
  expect(workflow).toMatchObject({
    actions: ["core.noop", "shop.deploy"],
    keys: ["ci.token", "ci"],
    permissionSets: ["shop.ops"],
    edges: [
      { from: "a", to: "b" },
      { from: "b", to: "c" },
    ],
  });
});

test.each([
  [[], "tasks: must have a task"],
  [[{ action: "a.b" }], "tasks.0.name: is required"],
  [[{ name: "a" }], "tasks.a.action: is required"],
  [[task("a"), task("a")], "tasks.a.name: is the name of another task"],
  [
    [task("a", { next: [{ do: "deplyo" }] }), task("deploy")],
    "tasks.a.next.0: unknown task 'deplyo'; did you mean 'deploy'?",
  ],
  [[task("a", { on_sucess: "b" })], "tasks.a.on_sucess: unknown field; did you mean 'on_success'?"],
  [[task("a", { on_success: "b" }), task("b", { on_success: "a" })], "tasks: no entry point"],
  [[task("a"), task("b", { on_success: "b" })], "tasks.b: no entry point leads to it"],
  [[task("a", { input: { x: ["{{ 1 + }}"] } })], "tasks.a.input.x.0: column 8"],
  [[task("a", { when: "paramters.x" })], "tasks.a.when: column 1: unknown name 'paramters'"],
  [[task("a", { next: [{ when: "{{ suceeded() }}" }] })], "tasks.a.next.0.when: column 4: unknown function"],
  [[task("a", { on_success: "b" }), task("b", { join: 2 })], "tasks.b.join: waits for 2 tasks, but only 1"],
  [[task("a", { retry: { count: 1, backoff: "random" } })], "tasks.a.retry.backoff"],
  [[task("a", { timeout: "5m" })], "tasks.a.timeout: must be seconds"],
  [[task("a", { permission_set_refs: "{{ parameters.set }}" })], "tasks.a.permission_set_refs"],
])("faulty definition %# is refused, naming the task and the field", (tasks, message) => {
  expect(() => parseWorkflow({ tasks })).toThrow(message);
});

test("any document ends in a workflow or in a validation error", async () => {
  const field = fc.constantFrom(
    ..."type tasks input when next decision publish with_items join retry delay on_success".split(" "),
  );
  const value = fc.oneof(
    fc.jsonValue({ maxDepth: 2 }),
    fc.constantFrom("a", "parallel", "{{ x }}", [{ do: "a" }], [task("b")]),
  );
  await fc.assert(
    fc.property(fc.dictionary(field, value, { maxKeys: 3 }), (fields) => {
      try {
        expect(parseWorkflow({ tasks: [task("a", fields)] }).graph.entries).toEqual(["a"]);
      } catch (error) {
        expect(error).toBeInstanceOf(AttuneError);
      }
    }),
    { seed: 1, numRuns: 1000 },
  );
});
