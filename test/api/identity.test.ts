import { beforeAll, describe, expect, test } from "vitest";
import { eventually, startServer } from "../support/index.ts";
import { userWith } from "../support/users.ts";
import { answers, created, make, makePack, ok } from "./support.ts";

const PASSWORD = "correct horse";

let server;
let api;

beforeAll(async () => {
  server = await startServer({
    slots: 0,
    env: { ATTUNE_ALLOW_REGISTRATION: "true", ATTUNE_TRUSTED_PROXIES: "127.0.0.1" },
  });
  api = server.api;
});

const register = (login: string) => ok(api.post("/auth/register", { login, password: PASSWORD }));
const logIn = (login: string, password = PASSWORD, headers = {}) =>
  api.as(null).post("/auth/login", { login, password }, headers);
const refresh = ({ refresh_token }) => api.as(null).post("/auth/refresh", { refresh_token });

describe("signing in", () => {
  test("a user who registers has a session and no grants", async () => {
    const session = await register("ada");
    expect(session).toMatchObject({
      token_type: "Bearer",
      expires_in: 3600,
      user: { login: "ada", display_name: null },
    });
    const ada = api.as((await ok(refresh(session))).access_token);
    expect(await ok(ada.put("/auth/me", { display_name: "Ada" }))).toMatchObject({
      display_name: "Ada",
      effective_permissions: [],
      assigned_permission_set_refs: [],
    });
    await answers(403, ada.get("/packs"), /packs:read/);
    await answers(409, api.post("/auth/register", { login: "ada", password: PASSWORD }));
    await answers(401, refresh({ refresh_token: session.access_token }));
  });

  test("faulty fields are 422 under /auth, each with its reason", async () => {
    const { body } = await answers(422, api.post("/auth/register", { login: "a", password: "short" }));
    expect(body).toMatchObject({ code: "VALIDATION_ERROR", status: 422 });
    expect(Object.keys(body.details)).toEqual(["login", "password"]);
  });

  test("changing the password and logging out each end refresh tokens", async () => {
    const first = await register("grace");
    const grace = api.as(first.access_token);
    await answers(
      401,
      grace.post("/auth/change-password", { current_password: "wrong", new_password: "battery staple" }),
    );
    await ok(
      grace.post("/auth/change-password", { current_password: PASSWORD, new_password: "battery staple" }),
    );
    await answers(401, refresh(first));
    const second = await ok(logIn("grace", "battery staple"));
    await ok(grace.post("/auth/logout"));
    await answers(401, refresh(second));
  });

  test("a frozen identity cannot sign in or use its tokens until it is unfrozen", async () => {
    const { access_token, user } = await register("alan");
    await ok(api.as(access_token).get("/auth/me"));
    expect((await ok(api.post(`/identities/${user.id}/freeze`))).frozen).toBe(true);
    await answers(401, api.as(access_token).get("/auth/me"), /frozen/);
    await answers(403, logIn("alan"), /frozen/);
    await ok(api.post(`/identities/${user.id}/unfreeze`));
    await ok(api.as(access_token).get("/auth/me"));
  });

  test("after ten failures an address is refused even the right password, while others are not", async () => {
    await register("edsger");
    const from = (address: string) => ({ "x-forwarded-for": address });
    const tries = await Promise.all(
      Array.from({ length: 11 }, () => logIn("edsger", "wrong", from("192.0.2.1"))),
    );
    expect(tries.filter(({ status }) => status === 401).length).toBeLessThanOrEqual(10);
    const { headers } = await answers(429, logIn("edsger", PASSWORD, from("192.0.2.1")));
    expect(Number(headers.get("retry-after"))).toBeGreaterThan(0);
    await ok(logIn("edsger", PASSWORD, from("192.0.2.2")));
  });
});

describe("integration tokens", () => {
  test("one is shown once, works as a bearer and for a login, and takes its sessions with it", async () => {
    const { access_token, user } = await register("barbara");
    const barbara = api.as(access_token);
    const path = `/identities/${user.id}/integration-tokens`;
    const { token, integration_token } = await created(barbara.post(path, { label: "ci" }));
    expect(token).toMatch(/^attune_it_/);
    expect((await ok(api.as(token).get("/auth/me"))).login).toBe("barbara");
    const session = await ok(api.post("/auth/token-login", { token }));
    await answers(403, api.as(session.access_token).post(path, { label: "successor" }));
    const listed = await barbara.get(path);
    expect(listed.text).not.toContain(token);
    expect(listed.data).toMatchObject([{ label: "ci", active: true, last_used_at: expect.any(String) }]);

    expect((await ok(barbara.post(`${path}/${integration_token.id}/revoke`))).active).toBe(false);
    for (const dead of [token, session.access_token]) await answers(401, api.as(dead).get("/auth/me"));
    await answers(401, refresh(session));
    await answers(200, barbara.delete(`${path}/${integration_token.id}`));
    await answers(404, barbara.delete(`${path}/${integration_token.id}`));
  });

  test("one ends when it expires", async () => {
    const make = (expires_at: Date) =>
      api.post("/identities/1/integration-tokens", { label: "brief", expires_at });
    await answers(400, make(new Date(0)), /future/);
    const { token } = await eventually(() => created(make(new Date(Date.now() + 1_000))));
    await eventually(() => answers(401, api.as(token).get("/auth/me"), /expired/));
  });
});

describe("grants", () => {
  test("a role brings its permission sets, and takes them away at once", async () => {
    const user = await userWith(server);
    const viewer = (await api.get("/permissions/sets")).body.find(({ ref }) => ref === "core.viewer");
    await created(api.post(`/permissions/sets/${viewer.id}/roles`, { role: "on call" }));
    await answers(403, user.get("/packs"));
    await created(api.post(`/identities/${user.id}/roles`, { role: "on call" }));
    await ok(user.get("/packs"));
    expect(await ok(api.get(`/identities/${user.id}`))).toMatchObject({
      roles: [{ role: "on call" }],
      direct_permissions: [],
    });
    expect((await ok(user.get("/auth/me"))).effective_permissions).toContainEqual({
      resource: "packs",
      actions: ["read"],
    });
    await answers(200, api.delete(`/identities/${user.id}/roles/on%20call`));
    await answers(403, user.get("/packs"));
  });

  test("the core pack's sets each allow what their name says", async () => {
    const editor = await userWith(server, "core.editor");
    await makePack(editor, "edited", { conf_schema: { token: { secret: true } }, config: { token: "abc" } });
    await created(make(editor, "keys", "edited.key", { encrypted: true }));
    for (const kind of ["actions", "sensors", "rules", "workflows"])
      await created(make(editor, kind, `edited.${kind}`));
    await answers(403, make(editor, "keys", "edited.wide", { owner_type: "system" }));
    await answers(403, editor.get("/identities"));

    const run = { action_ref: "core.noop" };
    const [executor, viewer] = [
      await userWith(server, "core.executor"),
      await userWith(server, "core.viewer"),
    ];
    await created(executor.post("/executions/execute", run));
    await answers(403, make(executor, "triggers", "edited.more"));
    await answers(403, viewer.post("/executions/execute", run));
    await ok(api.post("/triggers/edited.trigger/webhooks/enable"));
    expect(await ok(viewer.get("/triggers/edited.trigger"))).toMatchObject({
      webhook_enabled: true,
      webhook_key: null,
    });
    expect((await ok(editor.get("/triggers/edited.trigger"))).webhook_key).toMatch(/^wh_/);
  });

  test("the last administrator cannot be deleted, frozen or demoted, even by two requests at once", async () => {
    const [own] = (await api.get("/identities/1/permissions")).body;
    await answers(409, api.delete("/identities/1"), /last administrator/);
    await answers(409, api.post("/identities/1/freeze"));
    await answers(409, api.delete(`/permissions/assignments/${own.id}`));

    const second = await register("second");
    const promote = (caller, identity_login: string) =>
      created(caller.post("/permissions/assignments", { identity_login, permission_set_ref: "core.admin" }));
    const other = await promote(api, "second");
    const bystander = await userWith(server, "core.admin");
    const replies = await Promise.all(
      [own, other].map(({ id }) => bystander.delete(`/permissions/assignments/${id}`)),
    );
    expect(replies.map(({ status }) => status).sort()).toEqual([200, 409]);
    if (replies[0].status === 200) await promote(api.as(second.access_token), "admin");
  });
});

test("the audit log says who changed, ran and decrypted what, and holds no values", async () => {
  const user = await userWith(server, "core.editor");
  await makePack(user, "audited");
  await created(make(api, "keys", "audited.key", { encrypted: true, value: "hidden value" }));
  await ok(user.get("/keys/audited.key?decrypt=false"));
  await ok(user.get("/keys/audited.key"));
  await ok(user.put("/actions/audited.action", { entrypoint: "hidden code" }));
  await created(user.post("/executions/execute", { action_ref: "audited.action" }));
  await eventually(async () => {
    const { data, text } = await api.get(`/audit-events?actor_login=${user.login}`);
    expect(data.map(({ event_type }) => event_type)).toEqual([
      "execution.requested",
      "action.updated",
      "key.decrypted",
      "trigger.created",
      "action.created",
      "pack.created",
    ]);
    expect(data[1]).toMatchObject({
      resource_ref: "audited.action",
      actor_identity: user.id,
      details: { fields: ["entrypoint"] },
    });
    expect(text).not.toContain("hidden");
  });
  expect((await ok(api.get("/audit-events?outcome=denied&resource_ref=edsger"))).length).toBeGreaterThan(0);
});
