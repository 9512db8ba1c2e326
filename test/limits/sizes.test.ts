import { randomBytes } from "node:crypto";
import { gzipSync } from "node:zlib";
import { packTar } from "modern-tar";
import { afterEach, beforeAll, expect, test } from "vitest";
import { executionsOf } from "../queue/support.ts";
import { eventually } from "../support/index.ts";
import { installPack, uploadPack } from "../support/packs.ts";
import { rulesOf } from "../support/rules.ts";
import { expectWithinLimits, MB, reportOf, startStrictServer, takeOutput } from "./support.ts";

let server;
const { created, execute, ended, queue, action } = executionsOf(() => server);
const { webhook, rule, executionOf } = rulesOf(() => server);

const NOWHERE = { worker_selector: { zone: "nowhere" } };
const stdin = { parameter_format: "json", output_format: "text" };
const count = (ref) => action(ref, "wc -c", stdin);
const listed = (ref, status, total) =>
  eventually(async () => {
    const { data } = await server.api.get(`/executions?action_ref=${ref}&status=${status}&per_page=100`);
    return data.length === total;
  });

/** JSON of exactly this many bytes. */
const padded = (bytes, wrap = (text) => ({ text })) =>
  JSON.stringify(wrap("x".repeat(bytes - JSON.stringify(wrap("")).length)));

beforeAll(async () => {
  server = await startStrictServer("sizes");
  await installPack(server.api, "big", {});
});
afterEach(() => expectWithinLimits(server));

test("a password is hashed in calls of at most 100,000 iterations", async () => {
  expect((await reportOf(server)).peaks.iterations).toBe(100_000);
});

test("an API body of 10 MB reaches its action, and one more byte is refused", async () => {
  await count("big.body");
  const body = (bytes) => padded(bytes, (text) => ({ action_ref: "big.body", parameters: { text } }));
  const { data } = await server.api.post("/executions/execute", body(10 * MB));
  expect(Number((await ended(data)).result.stdout)).toBeGreaterThan(10 * MB - 100);
  for (const bytes of [10 * MB + 1, 40 * MB]) {
    const refused = await server.api.post("/executions/execute", body(bytes));
    expect([refused.status, refused.body.error]).toEqual([413, expect.stringContaining("limit of 10 MB")]);
  }
});

test("a webhook's body may have 1 MB, and the sender of a larger one can read why it was refused", async () => {
  const hook = await webhook();
  expect((await hook.post(padded(MB))).status).toBe(200);
  for (const bytes of [MB + 1, 40 * MB]) {
    const { status, body } = await hook.post(padded(bytes));
    expect([status, body.error]).toEqual([413, expect.stringMatching(/limit of (1 MB|1024 KB)/)]);
  }
});

test("a webhook of 10 MB passes through a rule to its action and into the history", async () => {
  await count("big.hooked");
  const hook = await webhook({ payload_size_limit_kb: 10_240 });
  await rule(hook.ref, { action_ref: "big.hooked", action_params: { text: "{{ event.payload.text }}" } });
  const { data } = await hook.post(padded(10 * MB - 100));
  expect(Number((await executionOf(data.event_id, 100)).result.stdout)).toBeGreaterThan(10 * MB - 200);
  await listed("big.hooked", "completed", 1);
});

test("JSON may be nested 64 deep, and no deeper", async () => {
  const nested = (depth) =>
    `{"action_ref":"core.noop","parameters":{"a":${"[".repeat(depth - 2)}${"]".repeat(depth - 2)}}}`;
  const { data } = await server.api.post("/executions/execute", nested(64));
  expect((await ended(data)).status).toBe("completed");
  for (const depth of [65, 4_000_000]) {
    const { status, body } = await server.api.post("/executions/execute", nested(depth));
    expect([status, body.error]).toEqual([400, expect.stringContaining("deeper than 64")]);
  }
});

test("a backlog of large executions is resumed and cleared a few at a time", async () => {
  await count("big.backlog");
  await queue("big.backlog", "pause");
  const parameters = { text: "x".repeat(MB) };
  for (let index = 0; index < 12; index++) await execute("big.backlog", parameters, NOWHERE);
  await queue("big.backlog", "resume");
  await listed("big.backlog", "scheduled", 12);
  expect((await queue("big.backlog", "clear")).status).toBe(200);
  await listed("big.backlog", "cancelled", 12);
  // A run is written three times as it is offered, so all at once would be 36 MB.
  expect((await reportOf(server)).largestCommits["ActionQueue:big.backlog"]).toBeLessThan(20 * MB);
});

test("labels and variables that would not fit a row are refused, from a request and from a workflow", async () => {
  const names = Array.from({ length: 70 }, (_, index) => `V${index}`);
  await action("big.vars", "true", { allowed_env_vars: names });
  const env_vars = Object.fromEntries(names.map((name) => [name, "x".repeat(32_000)]));
  const text = "x".repeat(3 * MB);
  for (const more of [{ env_vars }, { worker_selector: { zone: text } }]) {
    const { status, body } = await server.api.post("/executions/execute", {
      action_ref: "big.vars",
      ...more,
    });
    expect([status, body.error]).toEqual([413, expect.stringContaining("limit of")]);
  }
  const task = {
    name: "a",
    action: "big.vars",
    input: {},
    worker_selector: { zone: "{{ parameters.text }}" },
  };
  await created("/workflows", {
    ref: "big.flow",
    pack_ref: "big",
    label: "x",
    version: "1",
    definition: { tasks: [task] },
  });
  expect((await ended(await execute("big.flow", { text }))).result.error).toContain("limit of");
  await listed("big.vars", "failed", 1);
});

test("the largest definition of a pack fits a row, and aliases cannot make one larger", async () => {
  const upload = (aliases) =>
    uploadPack(server.api, {
      "pack.yaml": "ref: swell\nversion: 1.0.0\n",
      "actions/a.yaml": `entry_point: "true"\nparameters:\n  a: {examples: [&a ${"界".repeat(130_000)}${", *a".repeat(aliases)}]}`,
    });
  expect((await upload(4)).body.error).toContain("at most 512 KB");
  expect((await upload(3)).status).toBe(201);
});

test("a pack of nearly 50 MB installs, and a small one twice within a second", async () => {
  const files = {
    "pack.yaml": Buffer.from("ref: heavy\nversion: 1.0.0\n"),
    "data.bin": randomBytes((49.9 * MB) >>> 0),
  };
  const tar = await packTar(
    Object.entries(files).map(([name, body]) => ({ header: { name, size: body.length }, body })),
  );
  expect((await uploadPack(server.api, new Blob([gzipSync(tar, { level: 0 })]))).status).toBe(201);
  await Promise.all([installPack(server.api, "twice", {}), installPack(server.api, "twice", {})]);
});

test("10 MB on both streams are kept, and the rest is marked as cut", async () => {
  await action("big.loud", "head -c 30000000 /dev/zero | tr '\\0' x | tee /dev/stderr");
  const { id, result } = await ended(await execute("big.loud"));
  expect(result).toMatchObject({ stdout_truncated: true, stderr_truncated: true });
  expect((await server.api.get(`/executions/${id}/logs/stderr`)).text.length).toBe(10 * MB);
});

test("parameters that double in size on their way between actors still arrive", async () => {
  await count("big.quotes");
  const run = await execute("big.quotes", { text: `€${'"'.repeat(4.2 * MB)}` }, NOWHERE);
  // Only the pool can give this reason, and the list gives it without the parameters.
  await eventually(async () => {
    const { data } = await server.api.get("/executions?action_ref=big.quotes");
    expect(data).toMatchObject([{ id: run.id, waiting_reason: expect.stringContaining("nowhere") }]);
  });
});

test.each(["{}", "1.0"])("JSON may hold half a million of %s, and no more", async (part) => {
  const dense = (parts) => `{"action_ref":"core.noop","parameters":{"a":[${Array(parts - 3).fill(part)}]}}`;
  const { data } = await server.api.post("/executions/execute", dense(500_000));
  expect((await ended(data)).status).toBe("completed");
  for (const parts of [500_001, 2_500_000]) {
    const { status, body } = await server.api.post("/executions/execute", dense(parts));
    expect([status, body.error]).toEqual([400, expect.stringContaining("more than 500000")]);
  }
});

test("output with more objects than the server could hold gives a result without data", async () => {
  await action("big.dense", "yes {} | head -n 3000000", { output_format: "jsonl" });
  const { status, result } = await ended(await execute("big.dense"));
  expect([status, result.data, result.warning]).toEqual([
    "completed",
    undefined,
    expect.stringContaining("500000"),
  ]);
});

test("results of 9 MB come back through a workflow", async () => {
  await action("big.blob", `printf '"'; head -c 9000000 /dev/zero | tr '\\0' x; echo '"'`, {
    output_format: "json",
  });
  const tasks = [
    { name: "each", action: "big.blob", input: {}, with_items: Array(2).fill(0), concurrency: 2 },
  ];
  await created("/workflows", {
    ref: "big.blobs",
    pack_ref: "big",
    label: "x",
    version: "1",
    definition: { tasks },
  });
  expect((await ended(await execute("big.blobs"))).status).toBe("completed");
  await listed("big.blob", "completed", 2);
});

test("the cap on memory that these tests rely on is real", async () => {
  await expect(fetch(`${server.url}/strict/hoard?mb=160`)).rejects.toThrow();
  await eventually(() => takeOutput(server).includes("workerd ended"));
});
