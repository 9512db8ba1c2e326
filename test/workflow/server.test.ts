import { beforeAll, expect, test } from "vitest";
import { REDACTED } from "../../engine/secret.ts";
import { executionsOf, mostAtOnce } from "../queue/support.ts";
import { filesHolding } from "../support/files-holding.ts";
import { eventually, startServer } from "../support/index.ts";
import { installPack, uploadPack } from "../support/packs.ts";

let server;
const { created, read, execute, ended, reaches, cancel, policy } = executionsOf(() => server);

const shell = (script, more = {}) => JSON.stringify({ entry_point: script, output_format: "json", ...more });
const ACTIONS = {
  "actions/mirror.yaml": shell("cat; echo"),
  "actions/single.yaml": shell("date +%s%N; sleep 0.2; date +%s%N", { output_format: "text" }),
  "actions/count.yaml": shell(
    'echo "$name" >> "$ATTUNE_ARTIFACTS_DIR/$log"; sleep 0.1; wc -l < "$ATTUNE_ARTIFACTS_DIR/$log"',
    {
      parameters: { name: {}, log: {} },
    },
  ),
  "actions/mint.yaml": shell(`echo "{\\"token\\": \\"minted-$((6 * 7))-tok\\"}"`, {
    output: { token: { secret: true } },
  }),
  "actions/digest.yaml": shell(`printf %s "$text" | wc -c; echo "saw $text" >&2`, {
    parameters: { text: {} },
  }),
  "actions/big.yaml": shell(`printf '{"blob": "'; head -c 9000000 /dev/zero | tr '\\0' x; echo '"}'`),
};

const task = (name, action, input = {}, more = {}) => ({ name, action, input, ...more });
const nap = (name, seconds, more = {}) => task(name, "core.sleep", { seconds }, more);

let saved = 0;
async function workflow(definition, more = {}) {
  const ref = `wf.flow${++saved}`;
  await created("/workflows", { ref, pack_ref: "wf", label: ref, version: "1.0.0", definition, ...more });
  return ref;
}
const begin = async (definition, parameters = {}, more = {}) =>
  execute(await workflow(definition), parameters, more);
const graphOf = async ({ id }) => (await server.api.get(`/executions/${id}/workflow`)).data;
const statusesOf = async (run) =>
  Object.fromEntries((await graphOf(run)).tasks.map(({ name, status }) => [name, status]));
const childOf = (run, name) =>
  eventually(async () => {
    const id = (await graphOf(run)).tasks.find((task) => task.name === name).execution;
    return id && read(id);
  });
const childrenOf = ({ id }, count) =>
  eventually(async () => {
    const { data } = await server.api.get(`/executions?parent=${id}&per_page=100`);
    return data.length === count && Promise.all(data.reverse().map(ended));
  });
const questionOf = async (run, name) => {
  const { id } = await childOf(run, name);
  return eventually(async () => (await server.api.get(`/executions/${id}/inquiries`)).data[0] ?? null);
};

beforeAll(async () => {
  server = await startServer();
  await installPack(server.api, "wf", ACTIONS);
});

test("branches run together, join, and show as a graph during and after the run", async () => {
  const run = await begin({
    tasks: [
      task("left", "wf.mirror", { n: 1 }, { on_success: "sum" }),
      task("right", "core.ask", { prompt: "Go on?" }, { on_success: "sum", on_timeout: "never" }),
      task("sum", "mirror", { n: "{{ task.left.n + task.right.response.n }}" }, { join: "all" }),
      task("never", "core.noop"),
    ],
    output_map: { total: "{{ task.sum.n }}" },
  });
  await eventually(async () =>
    expect(await statusesOf(run)).toEqual({
      left: "completed",
      right: "running",
      sum: "waiting",
      never: "pending",
    }),
  );
  await server.api.post(`/inquiries/${(await questionOf(run, "right")).id}/respond`, { response: { n: 2 } });
  expect(await ended(run)).toMatchObject({ status: "completed", result: { succeeded: true, total: 3 } });
  expect((await graphOf(run)).edges.map(({ to, when, taken }) => [to, when, taken])).toEqual([
    ["sum", "succeeded()", true],
    ["sum", "succeeded()", true],
    ["never", "timed_out()", false],
  ]);
  const child = await childOf(run, "sum");
  expect(child).toMatchObject({
    parent: run.id,
    workflow_task: { workflow_execution: run.id, task_name: "sum", retry_count: 0 },
  });
  expect((await server.api.get(`/executions/${child.id}/workflow`)).status).toBe(404);
});

test("a faulty definition is refused on save, naming the task and the field", async () => {
  const definition = { tasks: [task("a", "core.noop", {}, { on_success: "nowhere" })] };
  const reply = await server.api.post("/workflows", {
    ref: "wf.bad",
    pack_ref: "wf",
    label: "x",
    version: "1",
    definition,
  });
  expect([reply.status, reply.body.error]).toEqual([
    400,
    expect.stringContaining("tasks.a.on_success: unknown task"),
  ]);
});

test("a literal for a secret parameter is refused on save, and warned of in a pack", async () => {
  const login = shell("true", { parameters: { password: { secret: true } } });
  const tasks = (password) => [task("a", "vault.login", { password })];
  const flow = JSON.stringify({ tasks: tasks("shipped-anyway") });
  const files = {
    "pack.yaml": "ref: vault\nversion: 1.0.0",
    "actions/login.yaml": login,
    "workflows/flow.yaml": flow,
  };
  const installed = await uploadPack(server.api, files);
  expect([installed.status, installed.text]).toEqual([
    201,
    expect.stringMatching(/input.password.*is a secret/),
  ]);
  expect((await server.api.put("/workflows/vault.flow", { enabled: false })).status).toBe(200);

  const ref = await workflow({ tasks: tasks("{{ parameters.password }}") });
  const { status, body } = await server.api.put(`/workflows/${ref}`, {
    definition: { tasks: tasks("hunter2-literal") },
  });
  expect([status, Object.keys(body.details)]).toEqual([400, ["tasks.a.input.password"]]);
  expect(filesHolding(server.dataDir, "hunter2-literal")).toEqual([]);
});

test("braces, quotes and 64-bit numbers pass unchanged through a nested workflow with items", async () => {
  const inner = await workflow({
    tasks: [
      task(
        "each",
        "wf.mirror",
        { deep: { v: "{{ item }}" } },
        { with_items: "{{ parameters.list }}", concurrency: 3 },
      ),
    ],
    output_map: { seen: "{{ task.each.items | map(attribute='deep.v') }}" },
  });
  const outer = await workflow({
    tasks: [{ name: "inner", action: inner }],
    output_map: { seen: "{{ task.inner.seen }}" },
  });
  const list = String.raw`[{"a":"{{ foo.bar }}","b":"say \"hi\"; $(id)"},8202522731445525542,1.10]`;
  const { data } = await server.api.post(
    "/executions/execute",
    `{"action_ref": "${outer}", "parameters": {"list": ${list}}}`,
  );
  expect((await server.api.get(`/executions/${data.id}?wait=120`)).text).toContain(`"seen":${list}`);
});

test("a task is tried again, times out, or fails on its input, and transitions handle each", async () => {
  const run = await begin({
    tasks: [
      task("flaky", "core.noop", { exit_code: 3 }, { retry: { count: 2, delay: 0.1 }, on_failure: "slow" }),
      nap("slow", 300, { timeout: 1, on_timeout: "wrong" }),
      nap("wrong", "{{ 'soon' }}"),
    ],
  });
  expect((await ended(run)).result.error).toMatch(/^Task 'wrong' failed: .*seconds: must be/);
  const children = await childrenOf(run, 5);
  expect(
    children.map(({ workflow_task: task }) => [task.task_name, task.retry_count, task.timed_out]),
  ).toEqual([
    ["flaky", 0, false],
    ["flaky", 1, false],
    ["flaky", 2, false],
    ["slow", 0, true],
    ["wrong", 0, false],
  ]);
});

test("a cancel lets a running child finish, and withdraws waiting ones, questions and nested workflows", async () => {
  const nested = await workflow({ tasks: [task("ask", "core.ask", { prompt: "Nested?" })] });
  const run = await begin({
    tasks: [
      nap("running", 3, { on_complete: "after" }),
      task("after", "core.noop"),
      task("queued", "core.noop", {}, { worker_selector: { os: "none" } }),
      task("ask", "core.ask", { prompt: "Well?" }),
      task("nested", nested),
    ],
  });
  const question = await questionOf(run, "ask");
  await reaches(await childOf(run, "running"), "running");
  await cancel(run);
  expect((await ended(run)).status).toBe("cancelled");
  const cancelled = { queued: "cancelled", ask: "cancelled", nested: "cancelled" };
  expect(await statusesOf(run)).toEqual({ running: "completed", after: "pending", ...cancelled });
  expect((await server.api.get(`/inquiries/${question.id}`)).data.status).toBe("canceled");
});

test("cancel_running, and the workflow's own time limit, stop a running child", async () => {
  const stopped = await begin({ cancellation_policy: "cancel_running", tasks: [nap("a", 300)] });
  const late = await begin({ tasks: [nap("a", 300)] }, {}, { timeout_seconds: 1 });
  await reaches(await childOf(stopped, "a"), "running");
  await cancel(stopped);
  expect([(await ended(stopped)).status, (await ended(late)).status]).toEqual(["cancelled", "timeout"]);
  expect([(await childOf(stopped, "a")).status, (await childOf(late, "a")).status]).toEqual([
    "cancelled",
    "cancelled",
  ]);
});

test("one limit covers an action started directly and from a workflow", async () => {
  await policy("wf.one", { action_ref: "wf.single", concurrency: { limit: 1 } });
  const run = await begin({ tasks: [task("a", "wf.single", {}, { with_items: [1, 2, 3], concurrency: 3 })] });
  const direct = await Promise.all([execute("wf.single"), execute("wf.single")]);
  expect(mostAtOnce([...(await childrenOf(run, 3)), ...(await Promise.all(direct.map(ended)))])).toBe(1);
});

test("a workflow that calls itself stops at the limit of the chain", async () => {
  const ref = await workflow({ tasks: [task("a", "core.noop")] });
  await server.api.put(`/workflows/${ref}`, { definition: { tasks: [task("again", ref)] } });
  expect((await ended(await execute(ref))).result.error).toMatch(/^Task 'again' failed/);
});

test("a result near the size limit reaches the next task", async () => {
  const run = await begin({
    tasks: [
      task("big", "wf.big", {}, { next: [{ publish: "kept", do: "use" }] }),
      task("use", "wf.mirror", { size: "{{ length(kept.blob) + length(task.big.data.blob) }}" }),
    ],
    output_map: { size: "{{ task.use.size }}" },
  });
  expect((await ended(run)).result).toEqual({ size: 18_000_000, succeeded: true });
});

test("secrets reach each task in clear, and are masked everywhere else", async () => {
  const value = "key-9f8e7d6c";
  await created("/keys", {
    ref: "wf.api",
    name: "api",
    value,
    owner_type: "pack",
    owner_pack_ref: "wf",
    encrypted: true,
  });
  const run = await begin({
    tasks: [
      task(
        "mint",
        "wf.mint",
        {},
        { next: [{ publish: { both: "{{ result().token }}/{{ keystore.wf.api }}" }, do: "use" }] },
      ),
      task("use", "wf.digest", { text: "{{ both }}" }),
    ],
    output_map: { both: "{{ both }}", length: "{{ task.use.data }}" },
  });
  expect((await ended(run)).result).toEqual({
    succeeded: true,
    both: REDACTED,
    length: `minted-42-tok/${value}`.length,
  });
  expect(await childOf(run, "use")).toMatchObject({
    config: { text: REDACTED },
    result: { stderr: "saw ********\n" },
  });
  await childrenOf(run, 2);
  for (const text of ["minted-42-tok", value]) expect(filesHolding(server.dataDir, text)).toEqual([]);
});

test("a restart in the middle of a loop, a delay and an approval loses nothing and repeats nothing", async () => {
  const response_schema = { approved: { type: "boolean", required: true } };
  const run = await begin({
    tasks: [
      task(
        "loop",
        "wf.count",
        { name: "{{ item }}", log: "restart" },
        { with_items: "range(12)", on_success: "last" },
      ),
      task(
        "ask",
        "core.ask",
        { prompt: "Deploy?", response_schema },
        { next: [{ when: "result().response.approved", do: "last" }] },
      ),
      task("wait", "core.noop", {}, { delay: 2, on_success: "last" }),
      task("last", "wf.count", { name: "last", log: "restart" }, { join: 3 }),
    ],
    output_map: { counts: "{{ (task.loop.items | map(attribute='data')) + [task.last.data] }}" },
  });
  const question = await questionOf(run, "ask");
  await eventually(async () => (await graphOf(run)).tasks[0].items.finished >= 2);
  await server.restart();
  const respond = (response) => server.api.post(`/inquiries/${question.id}/respond`, { response });
  expect((await respond({ approved: "yes" })).status).toBe(400);
  expect((await respond({ approved: true })).status).toBe(200);
  expect((await ended(run)).result).toEqual({
    succeeded: true,
    counts: Array.from({ length: 13 }, (_, index) => index + 1),
  });
});
