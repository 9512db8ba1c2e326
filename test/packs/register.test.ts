import { randomBytes } from "node:crypto";
import { zipSync } from "fflate";
import { beforeAll, describe, expect, test } from "vitest";
import { writeArchive } from "../../engine/pack/archive.ts";
import { filesFrom } from "../../engine/pack/files.ts";
import { filesHolding } from "../support/files-holding.ts";
import { startServer } from "../support/index.ts";
import { installPack, uploadPack } from "../support/packs.ts";
import { grant, userWith } from "../support/users.ts";

let server;
let api;
beforeAll(async () => {
  server = await startServer({ slots: 0 });
  api = server.api;
});

const REDACTED = { $attune_secret: true, redacted: true };
const INLINE = "entry_point: echo hi\n";
const manifest = (ref: string, version = "1.0.0", more = "") => ({
  "pack.yaml": `ref: ${ref}\nversion: ${version}\n${more}`,
});
const get = async (path: string) => (await api.get(path)).data;
const refsAt = async (path: string) => (await get(path)).map(({ ref }) => ref);

async function ok(pending) {
  const reply = await pending;
  expect(reply.status, reply.text).toBeLessThan(300);
  return reply.data;
}

describe("an upload", () => {
  test("registers the pack, records where it came from, and is refused the second time", async () => {
    const files = {
      "top/pack.yaml": Buffer.from("ref: first\nversion: 1.0.0"),
      "top/actions/a.yaml": Buffer.from(INLINE),
    };
    const archive = new Blob([zipSync(files)]);
    const { pack, tests_skipped, warnings } = await ok(uploadPack(api, archive));
    expect({ tests_skipped, warnings }).toEqual({ tests_skipped: true, warnings: [] });
    expect(pack.installation).toMatchObject({
      source_type: "upload",
      checksum: `sha256:${pack.bundle}`,
      installed_by_login: "admin",
    });
    expect(await get("/actions/first.a")).toMatchObject({
      pack: pack.id,
      is_adhoc: false,
      runtime_ref: "core.shell",
    });
    expect((await uploadPack(api, archive)).status).toBe(409);
  });

  test("of which several race, installs once", async () => {
    const replies = await Promise.all([1, 2, 3, 4].map((n) => uploadPack(api, manifest("race", `${n}.0.0`))));
    expect(replies.map(({ status }) => status).sort()).toEqual([201, 409, 409, 409]);
  });

  test("of 500 actions with large schemas installs in one step", async () => {
    const parameters = Array.from(
      { length: 10 },
      (_, n) => `  p${n}: {type: string, description: ${"é".repeat(200)}}`,
    );
    const action = `${INLINE}parameters:\n${parameters.join("\n")}`;
    await installPack(
      api,
      "large",
      Object.fromEntries(Array.from({ length: 500 }, (_, n) => [`actions/a${n}.yaml`, action])),
    );
    expect((await api.get("/actions?pack_ref=large")).body.pagination.total).toBe(500);
  });

  test("that is faulty says why, and leaves the installed version as it was", async () => {
    await installPack(api, "steady", { "actions/a.yaml": INLINE });
    const next = { ...manifest("steady", "2.0.0"), big: randomBytes(3_000_000) };
    const whole = await writeArchive(filesFrom(next));
    const faults = [
      [whole.slice(0, -100), 400, "damaged"],
      [
        new Blob([zipSync({ "pack.yaml": Buffer.from(next["pack.yaml"]), "../x": new Uint8Array(1) })]),
        400,
        "leaves the pack",
      ],
      [{ ...manifest("steady", "2.0.0"), "actions/a.yaml": "a: [" }, 400, "actions/a.yaml:1"],
      [
        { ...manifest("steady", "2.0.0"), "rules/r.yaml": "trigger: core.crontimer\naction: core.noop" },
        400,
        "trigger_params.expression",
      ],
      [manifest("core", "2.0.0"), 409, "part of Attune"],
    ];
    for (const [pack, status, text] of faults) {
      expect(await uploadPack(api, pack, { force: true })).toMatchObject({
        status,
        body: { error: expect.stringContaining(text) },
      });
    }
    expect([(await get("/packs/steady")).version, await refsAt("/packs/steady/actions")]).toEqual([
      "1.0.0",
      ["steady.a"],
    ]);
    expect((await ok(uploadPack(api, whole, { force: true }))).pack.version).toBe("2.0.0");
  });

  test("that is too large is told the limit, not cut off", async () => {
    const reply = await uploadPack(api, new Blob([new Uint8Array(60 * 2 ** 20)]));
    expect(reply).toMatchObject({ status: 413, body: { error: expect.stringContaining("50 MB packed") } });
  });

  test("that is no proper form is a 400", async () => {
    const multipart = { "content-type": "multipart/form-data; boundary=b" };
    const part = (name: string) => `--b\r\nContent-Disposition: form-data; name="${name}"\r\n\r\nx\r\n`;
    for (const [body, headers, text] of [
      [{}, {}, "multipart/form-data"],
      [part("pack"), multipart, "cut short"],
      [`${part("file")}--b--`, multipart, "pack: is required"],
      [`${part("pack")}${part("force")}--b--`, multipart, "force: must be true or false"],
    ]) {
      expect(await api.post("/packs/upload", body, headers)).toMatchObject({
        status: 400,
        body: { error: expect.stringContaining(text) },
      });
    }
  });

  test("cannot take another pack's ref or runtime alias, but may use the alias", async () => {
    const ruby = "aliases: [rb]\nexecution_config: {interpreter: {binary: ruby}}";
    await installPack(api, "aws.ec2", { "actions/start.yaml": INLINE, "runtimes/ruby.yaml": ruby });
    const taken = await uploadPack(api, {
      ...manifest("aws"),
      "actions/a.yaml": `${INLINE}ref: aws.ec2.start`,
    });
    expect(taken).toMatchObject({
      status: 409,
      body: { error: "'aws.ec2.start' belongs to the pack 'aws.ec2'" },
    });
    expect((await uploadPack(api, { ...manifest("aws"), "runtimes/jruby.yaml": ruby })).body.error).toContain(
      "'rb' is taken",
    );
    await installPack(api, "aws", {
      "actions/a.yaml": "runner_type: rb\nentry_point: a.rb",
      "actions/a.rb": "",
    });
    expect((await get("/actions/aws.a")).runtime_ref).toBe("aws.ec2.ruby");
  });
});

describe("an upgrade", () => {
  const schema = "conf_schema: {token: {type: string, secret: true}, region: {default: eu}, added: {}}\n";
  const kept = {
    "actions/stays.yaml": INLINE,
    "triggers/hook.yaml": "label: Hook",
    "rules/r.yaml": "trigger_ref: hook\naction_ref: stays",
  };
  const sensor = (config: string) => ({
    "sensors/s.yaml": `entry_point: sleep 9\ntrigger_type: hook\nconfig: ${config}`,
  });

  test("keeps ids, config, webhook keys, enabled states and API-made components, and drops the rest", async () => {
    await ok(
      uploadPack(api, {
        ...manifest("up", "1.0.0", schema),
        ...kept,
        ...sensor("{a: 1, b: 1}"),
        "actions/goes.yaml": INLINE,
      }),
    );
    const token = randomBytes(16).toString("hex");
    await ok(api.put("/packs/up", { config: { token, region: "us" } }));
    await ok(api.put("/sensors/up.s", { config: { a: 1, b: "mine" } }));
    await ok(api.post("/rules/up.r/disable"));
    const { webhook_key } = await ok(api.post("/triggers/up.hook/webhooks/enable"));
    await ok(api.post("/actions", { ref: "up.mine", pack_ref: "up", label: "Mine", entrypoint: "true" }));
    await installPack(api, "user", { "rules/r.yaml": "trigger_ref: up.hook\naction_ref: up.goes" });
    const paths = ["/packs/up", "/actions/up.stays", "/triggers/up.hook", "/rules/up.r", "/sensors/up.s"];
    const ids = () => Promise.all(paths.map(async (path) => (await get(path)).id));
    const before = await ids();

    const next = {
      ...manifest("up", "2.0.0", `${schema}config: {region: ap, added: 1}`),
      ...kept,
      ...sensor("{a: 2, b: 2}"),
    };
    const changed = { "actions/stays.yaml": `${INLINE}label: New`, "actions/mine.yaml": INLINE };
    const { pack, warnings } = await ok(uploadPack(api, { ...next, ...changed }, { force: true }));

    expect(await ids()).toEqual(before);
    expect(pack.config).toEqual({ token: REDACTED, region: "us", added: 1 });
    expect(pack).not.toHaveProperty("sealed_config");
    expect((await get("/sensors/up.s")).config).toEqual({ a: 2, b: "mine" });
    expect((await get("/triggers/up.hook")).webhook_key).toBe(webhook_key);
    expect((await get("/packs/up/actions")).map(({ label }) => label)).toEqual(["Mine", "New"]);
    expect(warnings).toEqual([expect.stringContaining("'up.mine' was made through the API and stays")]);
    expect([(await get("/rules/up.r")).enabled, (await get("/rules/user.r")).enabled]).toEqual([
      false,
      false,
    ]);
    expect(filesHolding(server.dataDir, token)).toEqual([]);
  });

  test("is seen by the very next event", async () => {
    const version = (n: number) => ({
      ...kept,
      "rules/r.yaml": `${kept["rules/r.yaml"]}\nconditions: {var: n, "==": ${n}}`,
    });
    for (const n of [1, 2, 3]) {
      await installPack(api, "live", version(n));
      const { id } = await ok(api.post("/events", { trigger_ref: "live.hook", payload: { n } }));
      expect((await get(`/events/${id}/trace`)).rules).toMatchObject([{ fired: true }]);
    }
  });

  test("seals what other rules give for a parameter that it makes secret", async () => {
    await installPack(api, "late", { "actions/a.yaml": INLINE });
    await installPack(api, "caller", {
      "rules/r.yaml": "trigger_ref: core.alert\naction_ref: late.a\naction_params: {a: x, b: y}",
    });
    await installPack(api, "late", { "actions/a.yaml": `${INLINE}parameters: {a: {secret: true}}` });
    expect((await get("/rules/caller.r")).action_params).toEqual({ a: REDACTED, b: "y" });
  });

  test("seals a secret that a rule gives outright", async () => {
    const rule = `${kept["rules/r.yaml"]}\naction_params: {a: hunter2, b: "{{ event.payload.b }}"}`;
    const action = `${INLINE}parameters: {a: {secret: true}, b: {secret: true}}`;
    await installPack(api, "sealed", { ...kept, "actions/stays.yaml": action, "rules/r.yaml": rule });
    expect((await get("/rules/sealed.r")).action_params).toEqual({ a: REDACTED, b: "{{ event.payload.b }}" });
  });
});

describe("nobody gains a right through a pack", () => {
  const rule = (more = "", action = "core.echo") => ({
    "rules/r.yaml": `trigger_ref: core.alert\naction_ref: ${action}\n${more}`,
  });
  const task = (more: string) => ({ "workflows/w.yaml": `tasks: [{name: t, ${more}}]` });
  const key = (ref: string, owner: object) =>
    ok(api.post("/keys", { ref, name: ref, value: "v", encrypted: true, ...owner }));
  let user;
  beforeAll(async () => {
    const own = { pack_refs: ["mine", "keyed"] };
    user = await userWith(
      server,
      grant("packs", "install", own),
      grant("actions", "execute", own),
      grant("actions", "execute", { refs: ["core.echo"] }),
    );
    await key("root_password", { owner_type: "system" });
  });

  test.each([
    ["a rule's action", rule("", "core.http_request"), "rules/r.yaml:2: action_ref: needs actions:execute"],
    ["an action that is not installed yet", rule("", "later.on"), "needs actions:execute"],
    ["a task's action", task("action: core.noop"), "tasks.t.action: needs actions:execute"],
    ["a rule's permission set", rule("permission_set_refs: [core.admin]"), "'core.admin' includes"],
    [
      "a task's permission set",
      task("action: core.echo, permission_set_refs: core.admin"),
      "'core.admin' includes",
    ],
    [
      "an action's permission set",
      { "actions/a.yaml": `${INLINE}default_execution_permission_set_refs: [core.viewer]` },
      "'core.viewer' includes",
    ],
    [
      "a set of its own",
      { "permission_sets/s.yaml": "grants: [{resource: identities, actions: [create]}]" },
      "grants identities:create",
    ],
    ["a key in a rule", rule("action_params: {message: '{{ keystore.root_password }}'}"), "'root_password'"],
    [
      "a key in a task",
      task("action: core.echo, input: {message: '{{ keystore.root_password }}'}"),
      "'root_password'",
    ],
    ["another pack's ref", manifest("theirs"), "packs:install"],
  ])("such as %s", async (_, files, text) => {
    const reply = await uploadPack(user, { ...manifest("mine"), ...files }, { force: true });
    expect(reply).toMatchObject({ status: 403, body: { error: expect.stringContaining(text) } });
  });

  test("such as the keys of a pack whose code they would replace", async () => {
    await installPack(api, "keyed", {});
    await key("keyed_token", { owner_type: "pack", owner_pack_ref: "keyed" });
    expect(
      (await uploadPack(user, { ...manifest("keyed"), "actions/a.yaml": INLINE }, { force: true })).status,
    ).toBe(403);
  });

  test("such as a permission set that appears later", async () => {
    const files = { ...manifest("mine"), ...rule("permission_set_refs: [later.all]") };
    expect((await ok(uploadPack(user, files, { force: true }))).warnings).toEqual([
      expect.stringContaining("it is left out"),
    ]);
    await installPack(api, "later", {
      "permission_sets/all.yaml": "grants: [{resource: keys, actions: [read]}]",
    });
    expect((await get("/rules/mine.r")).permission_set_refs).toEqual([]);
    expect((await user.post("/packs/mine/reload")).status).toBe(403);
    await ok(api.post("/packs/mine/reload"));
    expect((await get("/rules/mine.r")).permission_set_refs).toEqual(["later.all"]);
  });
});

test("sync restores workflows alone, reload everything, and validate finds an action that has gone", async () => {
  await installPack(api, "flows", {
    "actions/a.yaml": INLINE,
    "workflows/w.yaml": "tasks: [{name: t, action: a}]",
  });
  const validate = () => ok(api.post("/packs/flows/workflows/validate"));
  await ok(api.delete("/workflows/flows.w"));
  await ok(api.delete("/actions/flows.a"));

  const synced = await ok(api.post("/packs/flows/workflows/sync"));
  expect(synced).toMatchObject({
    loaded_count: 1,
    registered_count: 1,
    workflows: [{ ref_name: "flows.w", created: true }],
  });
  expect((await validate()).errors).toEqual({ "flows.w": ["the action 'flows.a' is not installed"] });
  await ok(api.post("/packs/flows/reload"));
  expect(await validate()).toMatchObject({ validated_count: 1, error_count: 0 });
  expect((await api.post("/packs/gone/reload")).status).toBe(404);
});

test("core is there from the first request, and a restart does not write it again", async () => {
  const core = await get("/packs/core");
  expect(core).toMatchObject({
    version: "1.0.0",
    is_standard: true,
    installation: { source_type: "built_in" },
  });
  await server.restart();
  expect((await server.api.get("/packs/core")).data).toEqual(core);
});
