import { beforeAll, describe, expect, test } from "vitest";
import { RESOURCES, VERBS } from "../../engine/permissions/permits.ts";
import { ADMIN_PASSWORD, eventually, startServer } from "../support/index.ts";
import { ScriptedRunner } from "../support/scripted-runner.ts";
import { grant, permissionSet, userWith } from "../support/users.ts";
import { answers, created, KINDS, make, makePack, ok, refsIn } from "./support.ts";

let server;
let api;
let operations;
let runner;
const ids = {};

const everythingIn = (pack: string, without = "") =>
  RESOURCES.map((resource) => ({
    resource,
    actions: VERBS.filter((verb) => !without.split(" ").includes(`${resource}:${verb}`)),
    constraints: { pack_refs: [pack] },
  }));

/** A token of a run of this action that goes on until the test ends. */
async function runOf(action_ref: string) {
  const { id } = await created(api.post("/executions/execute", { action_ref }));
  const job = await runner.nextJob();
  expect(job.execution).toBe(id);
  runner.start(job);
  await eventually(async () => (await ok(api.get(`/executions/${id}`))).status === "running");
  return Object.assign(api.as(job.token), { id, job });
}

beforeAll(async () => {
  server = await startServer({ slots: 0 });
  api = server.api;
  const { paths } = (await api.get("/api-spec/openapi.json")).body;
  operations = Object.entries(paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, operation]) => ({
      method: method.toUpperCase(),
      path,
      access: operation["x-access"],
      name: `${method.toUpperCase()} ${path}`,
    })),
  );
  runner = await ScriptedRunner.join(server, "default", { slots: 50 });
  await makePack(api, "victim");
  await makePack(api, "mine");
  for (const kind of KINDS)
    await created(
      make(api, kind, `victim.${kind}`, {
        worker_selector: kind === "sensors" ? { pool: "empty" } : undefined,
      }),
    );
  ids.executions = (await runOf("victim.action")).id;
  ids.inquiries = (
    await created(api.post("/inquiries", { execution: ids.executions, prompt: "victim?" }))
  ).id;
  ids.events = (await created(api.post("/events", { trigger_ref: "victim.trigger", payload: {} }))).id;
  await runner.nextJob();
  ids.enforcements = await eventually(async () => (await ok(api.get("/enforcements")))[0]?.id ?? null);
});

/** Fills a route's parameters with things of the pack `victim`. */
function call(caller, { method, path }) {
  const [area] = path.replace("/api/v1", "").match(/[\w-]+/) ?? [];
  const ref = area === "packs" ? "victim" : `victim.${area}`;
  const values = { ref, action: "victim.action", stream: "stdout", status: "running", role: "ops" };
  const url = path.replace(/\{(\w+)\}/g, (_, name) => values[name] ?? ids[area] ?? 1);
  const body = {
    ...{ ref: "victim.new", pack_ref: "victim", action_ref: "victim.action", trigger_ref: "victim.trigger" },
    ...{
      label: "x",
      name: "x",
      entrypoint: "x",
      runtime_ref: "shell",
      version: "1",
      definition: {},
      value: 1,
    },
    ...{
      owner_type: "pack",
      owner: "victim",
      execution: ids.executions,
      prompt: "x",
      response: {},
      payload: {},
    },
  };
  return caller.request(method, url, method === "GET" ? undefined : body);
}

async function thoseThatDoNot(caller, which, expected: (reply) => boolean): Promise<string[]> {
  const faulty = [];
  for (const operation of which) {
    const reply = await call(caller, operation);
    if (!expected(reply)) faulty.push(`${operation.name}: ${reply.status} ${reply.text.slice(0, 100)}`);
  }
  expect(which.length).toBeGreaterThan(0);
  return faulty;
}

describe("every route in the OpenAPI document", () => {
  const guarded = () => operations.filter(({ access }) => access !== "public");
  const is = (status: number) => (reply) => reply.status === status;

  test("takes a token, but for those that are meant to be public", () => {
    const meantToBe =
      /^GET \/(health.*|auth\/settings|docs|api-spec\/.*|runner\/.*)$|^POST \/(auth\/(login|register|refresh|token-login)|api\/v1\/webhooks\/.*)$/;
    const open = operations.filter(({ access, name }) => access === "public" && !meantToBe.test(name));
    expect(open.map(({ name }) => name)).toEqual([]);
  });

  test("names a permission, but for those whose answer depends only on who asks", () => {
    const meantToBe =
      /^\/(auth\/|ws$|api\/v1\/(runner\/|pack-jobs\/|inquiries|executions\/\{id\}\/inquiries|artifacts|queues))/;
    const open = guarded().filter(({ access, path }) => !access.permission && !meantToBe.test(path));
    expect(open.map(({ name }) => name)).toEqual([]);
  });

  test("refuses a request with no token, or with a refresh token", async () => {
    const { refresh_token } = await ok(api.post("/auth/login", { login: "admin", password: ADMIN_PASSWORD }));
    expect(await thoseThatDoNot(api.as(null), guarded(), is(401))).toEqual([]);
    expect(await thoseThatDoNot(api.as(refresh_token), guarded(), is(401))).toEqual([]);
  });

  test("keeps runners' tokens and users' tokens apart", async () => {
    const { forRunners, others } = Object.groupBy(guarded(), ({ access }) =>
      access.tokens.includes("worker") ? "forRunners" : "others",
    );
    expect(await thoseThatDoNot(api.as(runner.token), others, is(401))).toEqual([]);
    expect(await thoseThatDoNot(api, forRunners, is(401))).toEqual([]);
  });

  test("refuses a user who lacks its permission", async () => {
    const needing = guarded().filter(({ access }) => access.permission);
    expect(await thoseThatDoNot(await userWith(server), needing, is(403))).toEqual([]);
  });

  test.each([
    ["a user who may do everything in another pack", () => userWith(server, ...everythingIn("mine"))],
    ["a user with no grants", () => userWith(server)],
    ["another pack's execution", () => runOf("mine.action")],
  ])("shows and changes nothing of a pack for %s", async (_who, signIn) => {
    const finite = guarded().filter(({ path }) => !/^\/(auth|ws|metrics)|executions\/stream$/.test(path));
    const { reading, writing } = Object.groupBy(finite, ({ method }) =>
      method === "GET" ? "reading" : "writing",
    );
    const caller = await signIn();
    const isRefusal = ({ status }) => status >= 400 && status !== 500;
    expect(
      await thoseThatDoNot(caller, reading, (reply) => isRefusal(reply) || !reply.text.includes("victim")),
    ).toEqual([]);
    expect(await thoseThatDoNot(caller, writing, isRefusal)).toEqual([]);
  });
});

describe("an execution's token", () => {
  test("reaches its own pack's and action's keys, and dies with the run", async () => {
    await makePack(api, "job");
    await created(make(api, "keys", "job.shared"));
    await created(make(api, "actions", "job.other"));
    await created(make(api, "keys", "job.others", { owner_type: "action", owner_action_ref: "job.other" }));
    const run = await runOf("job.action");
    const own = await created(
      run.post("/keys", { ref: "job.state", name: "state", value: 1, owner_type: "action" }),
    );
    expect(own.owner_action_ref).toBe("job.action");
    expect(await refsIn(run.get("/keys"))).toEqual(["job.shared", "job.state"]);
    await answers(403, run.get("/keys/job.others"));
    await answers(404, run.get("/keys/job.none"));
    await answers(403, run.post("/keys", { ref: "job.wide", name: "x", value: 1, owner_type: "system" }));
    await answers(403, run.get("/auth/me"));
    await ok(run.get("/packs/job"));
    runner.finish(run.job);
    await ok(api.get(`/executions/${run.id}?wait=60`));
    await answers(401, run.get("/packs/job"), /ended/);
  });

  test("also has its action's permission sets", async () => {
    const set = await permissionSet(server, [grant("rules", "read", { pack_refs: ["victim"] })]);
    await created(
      make(api, "actions", "mine.trusted", { default_execution_permission_set_refs: ["standard", set] }),
    );
    expect(await refsIn((await runOf("mine.trusted")).get("/rules"))).toEqual(["victim.rules"]);
    await ok(api.delete("/actions/mine.trusted"));
  });
});

test("a sensor's token gets all its rules on one page, its own keys, and nothing else", async () => {
  await makePack(api, "watch");
  await created(make(api, "sensors", "watch.sensor"));
  for (let n = 0; n < 21; n++) await created(make(api, "rules", `watch.rule${n}`));
  const { sensors } = await runner.take("sensors", (frame) => frame.sensors.length > 0);
  const sensor = api.as(sensors[0].token);
  expect(await ok(sensor.get("/rules?enabled=true"))).toHaveLength(21);
  expect(await ok(api.get("/rules?pack=watch"))).toHaveLength(20);
  const state = { ref: "count", name: "count", value: 1, owner_type: "sensor" };
  await answers(404, sensor.get("/keys/count"));
  await created(sensor.post("/keys", state));
  await answers(409, sensor.post("/keys", state));
  expect((await ok(sensor.put("/keys/count", { value: 2 }))).value).toBe(2);
  for (const path of ["/keys/victim.keys", "/rules/victim.rules", "/actions"])
    await answers(403, sensor.get(path));
  await ok(api.delete("/packs/watch"));
  await answers(401, sensor.get("/rules"));
});

describe("nobody gains a right", () => {
  let author;
  const readingKey = (ref: string) => ({ action_params: { x: `{{ keystore.${ref} }}` } });
  const workflowOf = (task: object) => ({
    definition: { tasks: [{ name: "t", action: "mine.action", ...task }] },
  });
  const systemKey = (ref: string) => api.post("/keys", { ref, name: ref, value: "v", owner_type: "system" });

  beforeAll(async () => {
    author = await userWith(server, ...everythingIn("mine"));
    await created(systemKey("root_token"));
  });

  test("through a rule's action, permission sets or templates", async () => {
    await answers(403, make(author, "rules", "mine.r", { action_ref: "victim.action" }), /actions:execute/);
    await answers(
      403,
      make(author, "rules", "mine.r", { permission_set_refs: ["core.admin"] }),
      /core.admin/,
    );
    await answers(403, make(author, "rules", "mine.r", readingKey("root_token")), /keys:read/);
    await answers(
      403,
      make(author, "rules", "mine.r", { conditions: { expression: "keystore.root_token == 'a'" } }),
    );
    await answers(
      403,
      make(author, "rules", "mine.r", { throttle: { window_seconds: 1, key: "{{ keystore.root_token }}" } }),
    );
    await created(make(author, "rules", "mine.r"));
    await answers(403, author.put("/rules/mine.r", readingKey("root_token")));
    await answers(403, author.put("/rules/mine.r", { permission_set_refs: ["core.admin"] }));
  });

  test("by editing or enabling a rule that another wrote, though they may rename or disable it", async () => {
    await created(make(api, "triggers", "victim.quiet"));
    await created(
      make(api, "rules", "mine.theirs", { action_ref: "victim.action", trigger_ref: "victim.quiet" }),
    );
    await answers(403, author.put("/rules/mine.theirs", { action_params: { x: 1 } }));
    await ok(
      author.put("/rules/mine.theirs", { ...(await ok(author.get("/rules/mine.theirs"))), label: "Renamed" }),
    );
    await ok(author.post("/rules/mine.theirs/disable"));
    await answers(403, author.post("/rules/mine.theirs/enable"));
  });

  test("by naming a key before it exists", async () => {
    await created(make(author, "rules", "mine.early", readingKey("later.token")));
    await answers(409, systemKey("later.token"), /rule 'mine.early'/);
    await created(make(api, "keys", "later", { owner_pack_ref: "mine" }));
    await ok(api.put("/rules/mine.early", { conditions: { var: "x" } }));
    await created(systemKey("later.token"));
  });

  test("through a workflow", async () => {
    const refused = (task: object) => answers(403, make(author, "workflows", "mine.w", workflowOf(task)));
    await refused({ action: "victim.action" });
    await refused({ action: "victim.not_yet" });
    await refused({ permission_set_refs: ["core.admin"] });
    await refused({ input: { x: "{{ keystore.root_token }}" } });
    await created(make(author, "workflows", "mine.w"));
    await answers(403, author.put("/workflows/mine.w", workflowOf({ action: "victim.action" })));
  });

  test("through an action's permission sets, or the code or runtime of an action that has some", async () => {
    const asAdmin = { default_execution_permission_set_refs: ["core.admin"] };
    await answers(403, make(author, "actions", "mine.a", asAdmin));
    await created(make(author, "runtimes", "mine.lua"));
    await created(make(api, "actions", "mine.mighty", { ...asAdmin, runtime_ref: "mine.lua" }));
    await answers(403, author.put("/actions/mine.mighty", { entrypoint: "env" }));
    await answers(
      403,
      author.put("/runtimes/mine.lua", { execution_config: { interpreter: { binary: "sh" } } }),
    );
    await ok(author.put("/actions/mine.mighty", { timeout_seconds: 5 }));
  });

  test("through code in a pack whose secrets they may not read", async () => {
    await makePack(api, "vault", { conf_schema: { token: { secret: true } }, config: { token: "s3cret" } });
    const coder = await userWith(server, ...everythingIn("vault", "packs:decrypt keys:decrypt"));
    await answers(
      403,
      make(coder, "rules", "vault.r", { action_params: { x: "{{ pack.config.token }}" } }),
      /packs:decrypt/,
    );
    await answers(403, make(coder, "actions", "vault.a"), /packs:decrypt/);
    await ok(api.put("/packs/vault", { config: {} }));
    await created(make(api, "keys", "vault.key", { encrypted: true }));
    for (const kind of ["actions", "sensors", "workflows"])
      await answers(403, make(coder, kind, "vault.a"), /keys:decrypt/);
    await answers(403, coder.put("/keys/vault.key", { encrypted: false }), /keys:decrypt/);
  });

  test("through a sensor on another's trigger, a ref under another's prefix, or a global policy", async () => {
    await answers(403, make(author, "sensors", "mine.s", { trigger_ref: "victim.trigger" }));
    await answers(403, make(author, "actions", "victim.planted", { pack_ref: "mine" }));
    await answers(403, make(author, "policies", "mine.p", { pack_ref: null }));
  });

  test("by assigning sets or roles, or by taking over an identity", async () => {
    const clerk = await userWith(
      server,
      "core.viewer",
      grant("identities", "read update"),
      grant("permissions", "read manage"),
    );
    const assign = (permission_set_ref: string) =>
      clerk.post("/permissions/assignments", { identity_id: author.id, permission_set_ref });
    const admin = (await api.get("/permissions/sets")).body.find(({ ref }) => ref === "core.admin");
    await created(api.post(`/permissions/sets/${admin.id}/roles`, { role: "owners" }));
    await answers(403, assign("core.admin"));
    await answers(403, clerk.post(`/identities/${clerk.id}/roles`, { role: "owners" }));
    await answers(403, clerk.post(`/permissions/sets/${admin.id}/roles`, { role: "clerks" }));
    await answers(403, clerk.put("/identities/1", { password: "now it is mine" }));
    await answers(403, clerk.post("/identities/1/integration-tokens", { label: "mine" }));
    await created(assign("core.viewer"));
  });
});
