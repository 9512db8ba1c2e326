import { beforeAll, describe, expect, test } from "vitest";
import { startServer } from "../support/index.ts";
import { grant, permissionSet, userWith } from "../support/users.ts";
import { answers, created, KINDS, make, makePack, ok, REDACTED, refsIn } from "./support.ts";

let server;
let api;

beforeAll(async () => {
  server = await startServer({ slots: 0 });
  api = server.api;
  await makePack(api, "demo");
});

describe.each(KINDS)("%s", (kind) => {
  const ref = `demo.one_of_${kind}`;
  const path = `/${kind}/${ref}`;
  const field = kind === "keys" ? "name" : "description";

  test("can be created, read, listed, changed and deleted", async () => {
    const made = await created(make(api, kind, ref, { not_a_field: 1, description: null }));
    expect(await ok(api.get(path))).toEqual(made);
    expect(await refsIn(api.get(`/${kind}?pack_ref=demo&search=ONE_OF_${kind}`))).toEqual([ref]);
    await answers(409, make(api, kind, ref), /already exists/);
    expect(await ok(api.put(path, made))).toEqual(made);
    expect(await ok(api.put(path, { [field]: "new" }))).toEqual({
      ...made,
      [field]: "new",
      updated: expect.any(String),
    });
    expect((await answers(200, api.delete(path))).body).toEqual({
      success: true,
      message: expect.any(String),
    });
    for (const method of ["GET", "PUT", "DELETE"]) await answers(404, api.request(method, path));
  });

  test("need a sound ref and a pack that exists", async () => {
    expect((await answers(400, make(api, kind, "demo.a b"))).body.details).toHaveProperty("ref");
    await answers(404, make(api, kind, "nowhere.x"), /'nowhere/);
  });
});

describe("requests", () => {
  test.each([
    ["{", /Invalid JSON/],
    ["[]", /body: expected object/],
    ['{"ref": 1}', /ref: .*; label: is required/],
    [`{"meta": ${"[".repeat(100)}`, /nested deeper than 64/],
  ])("the body %s is refused with its cause", (body, cause) => answers(400, api.post("/packs", body), cause));

  test("a body or a definition that is too large is refused, naming the limit", async () => {
    await answers(413, make(api, "actions", "demo.big", { entrypoint: "x".repeat(1_100_000) }), /1 MB/);
    const body = new Blob([" ".repeat(11_000_000)]).stream();
    const response = await api.fetch("/packs", { method: "POST", body, duplex: "half" });
    expect([response.status, (await response.json()).error]).toEqual([413, expect.stringContaining("10 MB")]);
  });

  test("numbers keep their digits in users' data, while 30.0 passes for 30 in a field", async () => {
    const value = '{"id":8202522731445525542,"price":1.10}';
    await created(
      api.post(
        "/keys",
        `\ufeff{"ref":"exact","name":"n","owner_type":"system","encrypted":true,"value":${value}}`,
      ),
    );
    expect((await api.get("/keys/exact")).text).toContain(value);
    const action = await ok(
      api.put(
        "/actions/demo.action",
        '{"timeout_seconds": {"op": "set", "value": 30.0}, "retry": {"count": 2.0}}',
      ),
    );
    expect(action).toMatchObject({ timeout_seconds: 30, retry: { count: 2 } });
  });

  test("a body saved as UTF-16 is read, and any text comes back as it was sent", async () => {
    const description = "Größe 😀 \u0000 \r\n '; drop table packs; --";
    const body = Buffer.from(
      `\ufeff${JSON.stringify({ description }, null, 2).replaceAll("\n", "\r\n")}`,
      "utf16le",
    );
    expect((await ok(api.put("/packs/demo", body))).description).toBe(description);
    await answers(400, api.put("/packs/demo", Buffer.from('{"label": "Größe"}', "latin1")), /not UTF-8/);
  });

  test("PUT clears a field with null or with op, and leaves the others", async () => {
    await ok(api.put("/actions/demo.action", { description: "d", timeout_seconds: 5, retry: { count: 1 } }));
    const action = await ok(
      api.put("/actions/demo.action", { description: { op: "clear" }, retry: null, label: null }),
    );
    expect(action).toMatchObject({
      description: null,
      retry: null,
      timeout_seconds: 5,
      label: "demo.action",
    });
  });

  test.each([
    ["actions", "worker_selector", { zone: "eu" }, {}],
    ["actions", "allowed_env_vars", ["REGION"], []],
    ["triggers", "out_schema", { n: { type: "integer" } }, null],
    ["rules", "trigger_params", { zone: "eu" }, {}],
  ])("an op on %s' %s is carried out, not stored", async (kind, field, value, cleared) => {
    const ref = `demo.op_${field}`;
    await created(make(api, kind, ref));
    const put = async (change) => (await ok(api.put(`/${kind}/${ref}`, { [field]: change })))[field];
    expect(await put({ op: "set", value })).toEqual(value);
    expect(await put({ op: "clear" })).toEqual(cleared);
    await ok(api.delete(`/${kind}/${ref}`));
  });

  test("a policy needs only a ref, and warns that it limits nothing", async () => {
    const { body } = await answers(201, api.post("/policies", { ref: "bare" }));
    expect(body.warnings).toEqual([expect.stringMatching(/limits nothing/)]);
    await ok(api.delete("/policies/bare"));
  });

  test.each(["2020-01-01t00:00:00.123456789z", "2020-01-01 00:00:00Z", "2020-01-01T00:00:00+02:00"])(
    "a query takes the time %s as it is typed",
    (time) => ok(api.get(`/events?created_after=${time}`)),
  );

  test("changes to different fields at the same time all take effect", async () => {
    await created(make(api, "actions", "demo.busy"));
    const changes = { label: "L", description: "D", timeout_seconds: 7, entrypoint: "date", tags: ["t"] };
    await Promise.all(
      Object.entries(changes).map(([name, value]) => ok(api.put("/actions/demo.busy", { [name]: value }))),
    );
    expect(await ok(api.get("/actions/demo.busy"))).toMatchObject(changes);
  });

  test("of several creations of one ref at the same time, one succeeds", async () => {
    const replies = await Promise.all([1, 2, 3].map(() => make(api, "triggers", "demo.raced")));
    expect(replies.map(({ status }) => status).sort()).toEqual([201, 409, 409]);
  });

  test("every reply has a request id, and what is not built says so", async () => {
    const { headers } = await answers(404, api.get("/nothing", { "x-request-id": "trace-1" }));
    expect(headers.get("x-request-id")).toBe("trace-1");
    await answers(501, api.get("/artifacts/1/versions"), /not part of/);
    await answers(501, api.post("/queues"));
    await answers(403, api.post("/auth/register", { login: "someone", password: "long enough" }), /off/);
  });
});

describe("lists", () => {
  const LONG = "a sentence that is well over the fifty bytes of a LIKE pattern, ".repeat(5);

  beforeAll(async () => {
    await created(api.post("/packs", { ref: "aws.ec2", label: "EC2" }));
    const labels = { c: "100% up", a: "snake_case", b: "snakeXcase", d: "Größe" };
    for (const [name, label] of Object.entries(labels))
      await created(
        api.post("/triggers", {
          ref: `aws.ec2.${name}`,
          pack_ref: "aws.ec2",
          label,
          enabled: name !== "b",
          description: name === "d" ? LONG : null,
        }),
      );
  });

  test("page by number or by offset, in order of ref", async () => {
    const { body } = await api.get("/packs/aws.ec2/triggers?page=2&page_size=3");
    expect(body.items).toEqual(body.data);
    expect(body.pagination).toEqual({
      page: 2,
      per_page: 3,
      page_size: 3,
      total: 4,
      total_items: 4,
      total_pages: 2,
      has_previous: true,
      has_next: false,
    });
    expect(await refsIn(api.get("/triggers?pack=aws.ec2&limit=2&offset=1"))).toEqual([
      "aws.ec2.b",
      "aws.ec2.c",
    ]);
    expect((await api.get("/triggers?per_page=5000&search=")).body.pagination.per_page).toBe(100);
    await answers(400, api.get("/triggers?page=two"), /page: must be a number/);
    await answers(404, api.get("/packs/aws/triggers"));
  });

  test.each([
    ["%", "c"],
    ["e_c", "a"],
    ["größe", "d"],
    [LONG, "d"],
  ])("a search for %s takes it as plain text", async (search, name) => {
    expect(await refsIn(api.get(`/triggers?${new URLSearchParams({ search, pack: "aws.ec2" })}`))).toEqual([
      `aws.ec2.${name}`,
    ]);
  });

  test("filter on enabled, and search actions by words in any order", async () => {
    expect(await refsIn(api.get("/triggers?pack=aws.ec2&enabled=false"))).toEqual(["aws.ec2.b"]);
    expect((await ok(api.post("/triggers/aws.ec2.a/disable"))).enabled).toBe(false);
    expect(await refsIn(api.get("/triggers/enabled?pack=aws.ec2"))).toEqual(["aws.ec2.c", "aws.ec2.d"]);
    expect(await refsIn(api.get("/actions/search?q=request+http"))).toEqual(["core.http_request"]);
  });

  test("hold and count only what the caller may read", async () => {
    const user = await userWith(
      server,
      grant("triggers", "read", { pack_refs: ["aws.ec2"], refs: ["aws.ec2.c", "demo.trigger"] }),
    );
    const { data, body } = await user.get("/triggers");
    expect([data.map(({ ref }) => ref), body.pagination.total]).toEqual([["aws.ec2.c"], 1]);
  });
});

describe("packs", () => {
  const conf_schema = { token: { type: "string", secret: true, required: true }, port: { type: "integer" } };

  test("config is checked, may leave a required value for later, and never shows a secret", async () => {
    await answers(
      400,
      api.post("/packs", { ref: "conf", label: "c", conf_schema, config: { port: "x" } }),
      /config\.port/,
    );
    await created(api.post("/packs", { ref: "conf", label: "c", conf_schema, config: { port: 1 } }));
    await answers(400, api.put("/packs/conf", { config: { token: REDACTED } }), /no secret is stored/);
    expect((await ok(api.put("/packs/conf", { config: { token: "abc" } }))).config).toEqual({
      token: REDACTED,
    });
    await answers(400, api.put("/packs/conf", { config: { elsewhere: REDACTED } }));
    expect((await ok(api.put("/packs/conf", { conf_schema: {} }))).config).toEqual({ token: REDACTED });
  });

  test("a rule cannot name a permission set that is missing, but outlives one", async () => {
    const set = await permissionSet(server, [grant("events", "read")]);
    await created(make(api, "rules", "demo.entitled", { permission_set_refs: [set], enabled: false }));
    await answers(200, api.delete(`/packs/${set.split(".")[0]}`));
    await ok(api.post("/rules/demo.entitled/enable"));
    await answers(404, make(api, "rules", "demo.late", { permission_set_refs: [set] }), /Permission set/);
  });

  test("`configure` allows changing the config and nothing else", async () => {
    const user = await userWith(server, grant("packs", "configure"));
    expect((await ok(user.put("/packs/demo", { config: { a: 1 } }))).config).toEqual({ a: 1 });
    await answers(403, user.put("/packs/demo", { enabled: false }), /packs:update/);
  });

  test("deleting one deletes its components and disables others' rules that used them", async () => {
    await makePack(api, "doomed");
    for (const kind of KINDS) await created(make(api, kind, `doomed.${kind}`));
    await created(make(api, "rules", "demo.borrower", { action_ref: "doomed.action" }));
    expect(await refsIn(api.get("/actions/doomed.action/rules"))).toEqual(["demo.borrower", "doomed.rules"]);
    expect(await refsIn(api.get("/triggers/doomed.trigger/sensors"))).toEqual(["doomed.sensors"]);
    await answers(200, api.delete("/packs/doomed"));
    for (const kind of KINDS) await answers(404, api.get(`/${kind}/doomed.${kind}`));
    expect(await ok(api.get("/rules/demo.borrower"))).toMatchObject({ enabled: false, action: null });
    await answers(404, api.post("/rules/demo.borrower/enable"), /doomed.action/);
    await answers(409, api.delete("/packs/core"));
    await answers(409, api.delete("/actions/core.echo"));
  });
});

describe("checks on save", () => {
  test("a runtime is named by ref, alias or id, and cannot be deleted while in use", async () => {
    const python = await ok(api.get("/runtimes/core.python"));
    for (const [at, named] of [
      { runtime_ref: "python3" },
      { runtime_ref: "Python" },
      { runtime: python.id },
    ].entries())
      expect(await created(make(api, "actions", `demo.py${at}`, named))).toMatchObject({
        runtime: python.id,
        runtime_ref: "core.python",
      });
    await answers(404, make(api, "actions", "demo.cobol", { runtime_ref: "cobol" }));
    await answers(400, make(api, "actions", "demo.inner", { runtime_ref: "core.builtin" }));
    await answers(409, make(api, "runtimes", "demo.sh", { aliases: ["bash"] }));
    await created(make(api, "runtimes", "demo.lua", { aliases: ["lua"] }));
    await ok(api.put("/actions/demo.py0", { runtime_ref: "lua" }));
    await answers(409, api.delete("/runtimes/demo.lua"), /demo.py0/);
  });

  test.each([
    ["actions", { parameter_delivery: "env", param_schema: { pin: { secret: true } } }, /'pin' is secret/],
    ["actions", { param_schema: { name: { type: "string", pattern: "(" } } }, /param_schema\.name/],
    ["rules", { conditions: [{ field: "a", operator: "equals", valeu: 1 }] }, /valeu/],
    ["rules", { action_params: { a: "{{ event.payload. }}" } }, /action_params\.a/],
    [
      "rules",
      { trigger_ref: "core.crontimer", trigger_params: { expression: "soon" } },
      /trigger_params\.expression/,
    ],
    [
      "workflows",
      { definition: { tasks: [{ name: "a", action: "core.noop", on_success: "b" }] } },
      /unknown task 'b'/,
    ],
    ["sensors", { worker_selector: { pool: "" } }, /worker_selector\.pool/],
    ["actions", { timeout_seconds: 0, output_format: "xml" }, /must be one of text.*must be at least 1$/],
    ["actions", { runtime: true }, /runtime: expected string, received boolean, or expected number/],
    ["policies", { action_ref: "core.echo" }, /action's pack/],
    ["keys", { owner_type: "sensor" }, /owner_sensor_ref/],
  ])("%s with %j are refused, and nothing is written", async (kind, fault, cause) => {
    await answers(400, make(api, kind, "demo.faulty", fault), cause);
    await answers(404, api.get(`/${kind}/demo.faulty`));
  });

  test("a rule keeps its action, warns of an unknown filter, and seals only literal secrets", async () => {
    const secret = { type: "string", secret: true };
    await created(make(api, "actions", "demo.login", { param_schema: { pin: secret, token: secret } }));
    await created(make(api, "triggers", "demo.typed", { out_schema: { host: { type: "string" } } }));
    const action_params = { pin: "1234", token: "{{ event.payload.token }}" };
    const { body } = await answers(
      201,
      make(api, "rules", "demo.sealed", {
        action_ref: "demo.login",
        trigger_ref: "demo.typed",
        trigger_params: { hots: "a" },
        action_params,
      }),
    );
    expect(body.data.action_params).toEqual({ ...action_params, pin: REDACTED });
    expect(body.warnings).toEqual([expect.stringContaining("hots")]);
    await answers(400, api.put("/rules/demo.sealed", { action_ref: "demo.action" }), /cannot change/);

    await ok(api.put("/rules/demo.sealed", { action_params: { pin: REDACTED, user: "root" } }));
    await ok(api.put("/actions/demo.login", { param_schema: { user: secret } }));
    expect((await ok(api.get("/rules/demo.sealed"))).action_params).toEqual({
      pin: REDACTED,
      user: REDACTED,
    });
  });

  test("a workflow and the action of its ref come, change and go together", async () => {
    await answers(409, make(api, "workflows", "demo.action"));
    const { id } = await created(make(api, "workflows", "demo.flow", { tags: ["t"] }));
    const changes = { label: "Flow", enabled: false, param_schema: { n: { type: "integer" } } };
    await ok(api.put("/workflows/demo.flow", changes));
    expect(await ok(api.get("/actions/demo.flow"))).toMatchObject({
      ...changes,
      tags: ["t"],
      workflow_def: id,
    });
    await answers(400, api.put("/actions/demo.flow", { entrypoint: "true" }), /workflow/);
    await answers(200, api.delete("/workflows/demo.flow"));
    await answers(404, api.get("/actions/demo.flow"));
  });

  test("setting an action's policy twice by the executor's route changes the one policy", async () => {
    const { id } = await ok(api.get("/actions/demo.action"));
    await created(api.post(`/admin/executor/policies/action/${id}`, { concurrency: { limit: 1 } }));
    await created(api.post(`/admin/executor/policies/action/${id}`, { concurrency_limit: 3 }));
    expect(await ok(api.get("/admin/executor/policies?action_ref=demo.action"))).toMatchObject([
      { pack_ref: "demo", concurrency: { limit: 3 } },
    ]);
    expect((await ok(api.get("/actions/demo.action/queue-stats"))).limit).toBe(3);
  });
});

test("the reference page covers every route and loads nothing", async () => {
  const { text, headers } = await answers(200, api.as(null).get("/docs"));
  const { paths, components } = (await api.get("/api-spec/openapi.json")).body;
  const ids = Object.values(paths).flatMap((methods) =>
    Object.values(methods).map(({ operationId }) => operationId),
  );
  expect(new Set(ids).size).toBe(ids.length);
  for (const id of ids) expect(text).toContain(`id="${id}"`);
  for (const [, name] of JSON.stringify([paths, components]).matchAll(
    /"\$ref":"#\/components\/schemas\/(.+?)"/g,
  ))
    expect(components.schemas).toHaveProperty(name);
  expect(text).not.toMatch(/<script|<link|src=|href="(?![#/])/);
  expect(headers.get("content-security-policy")).toContain("default-src 'none'");
});
