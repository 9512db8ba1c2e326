/** The console in Chromium. One file, so that all of it shares one server and one browser. */
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, beforeEach, describe, expect, test } from "vitest";
import { indexUpdate } from "../../cli/pack/index-files.ts";
import { CONSOLE_SECTIONS } from "../../schema/console.ts";
import { archiveOf, commit, packFiles, serveFolder, testedBy, writeFiles } from "../install/support.ts";
import { ADMIN_PASSWORD, eventually, needs, startServer, tempDir } from "../support/index.ts";
import { grant, userWith } from "../support/users.ts";
import {
  answer,
  card,
  fill,
  follow,
  launchBrowser,
  openPage,
  PHONE,
  press,
  row,
  sees,
  sessionOf,
} from "./browser.ts";

const HOSTILE = `</pre><img src="/x" onerror="alert(1)"><script>alert(2)</script>`;

let server;
let api;
let browser;
let admin;
let sources;
let registry;

beforeAll(async () => {
  sources = tempDir("sources");
  registry = await serveFolder(writeFiles(tempDir("registry"), { "index.json": '{"packs": []}' }));
  const dataDir = writeFiles(tempDir("data"), {
    "config.yaml": `pack_registry: { allow_http: true, indices: [{ name: ours, url: "${registry.url}/index.json" }] }`,
    "runner.yaml": `source_roots: [${sources}]`,
  });
  [server, browser] = await Promise.all([startServer({ dataDir }), launchBrowser()]);
  api = server.api;
  admin = await sessionOf(server, (await api.get("/auth/me")).data.id);
  await api.post("/packs", { ref: "ops", label: "Ops" });
});
afterAll(() => browser?.close());

async function open(path, session = admin, viewport = undefined) {
  const page = await openPage(browser, server.url, session, viewport);
  await page.goto(path);
  return page;
}

const script = (name, entrypoint, more = {}) =>
  api.post("/actions", {
    ref: `ops.${name}`,
    pack_ref: "ops",
    label: name,
    runtime_ref: "shell",
    output_format: "text",
    entrypoint,
    ...more,
  });
const trigger = (name) => api.post("/triggers", { ref: `ops.${name}`, pack_ref: "ops", label: name });
const execute = async (action_ref, parameters = {}, wait = 0) =>
  (await api.post(`/executions/execute?wait=${wait}`, { action_ref, parameters })).data;
const status = (page, text) => sees(page.locator(".page-header"), text);

describe("serving", () => {
  const get = (path, method = "GET") => fetch(server.url + path, { method });

  test("every section is the page, under a strict policy, and its files are cached for good", async () => {
    for (const path of [...CONSOLE_SECTIONS.map((section) => `/${section}`), "/rules/a.b"]) {
      const { status, headers } = await get(path);
      expect([status, headers.get("cache-control")], path).toEqual([200, "no-cache"]);
      expect(headers.get("content-security-policy")).toMatch(/^default-src 'none';.*frame-ancestors 'none'/);
      expect(headers.get("content-security-policy")).not.toMatch(/unsafe|\*|http/);
    }
    const assets = (await (await get("/")).text()).match(/\/assets\/[^"]+/g);
    expect(assets).toHaveLength(3);
    for (const path of assets) expect((await get(path)).headers.get("cache-control")).toMatch(/immutable/);
  });

  test("what is not the console's stays a JSON 404", async () => {
    for (const [path, method] of [
      ["/api/v1/nothing"],
      ["/auth/nothing"],
      ["/assets/old/main.js"],
      ["/rules", "POST"],
    ])
      expect(await (await get(path, method)).json(), path).toMatchObject({ code: "NOT_FOUND" });
  });
});

describe("in a browser", () => {
  beforeEach(needs("chromium"));

  test("a new user signs in by keyboard, is led to a first fired rule, and follows its run back", async () => {
    const page = await open("/", null);
    await page.getByLabel("Login").waitFor();
    for (const text of ["admin", ADMIN_PASSWORD]) {
      await page.keyboard.press("Tab");
      await page.keyboard.insertText(text);
    }
    await page.keyboard.press("Enter");
    await press(page, "Create the webhook");
    await press(page, "Add the rule");
    await press(page, "Send the event");
    await sees(row(page, "starter.greet"), "Fired");
    await follow(row(page, "starter.greet"), /^#\d+/);
    await sees(card(page, "stdout"), "Hello, world");
    await sees(card(page, "Caused by"), "starter.greet");
    await follow(card(page, "Caused by"), "From 127.0.0.1");
    await sees(page, "200 accepted");
    await follow(page, "Overview");
    await card(page, "Runs over time")
      .getByRole("link", { name: /1 completed/ })
      .click();
    await sees(page, /core.echo #/);
  });

  test("an action runs from its form, with live output, and can be cancelled and run again", async () => {
    const param_schema = {
      zone: { type: "string", enum: ["eu", "us"], required: true },
      order: { type: "integer", minimum: 1 },
      token: { type: "string", secret: true },
    };
    await script("slow", "cat; echo; echo begun; sleep 100", { param_schema });
    const page = await open("/actions/ops.slow");
    await page.getByLabel("Zone").selectOption("us");
    await fill(page, { Order: "0", Token: "hunter2-hunter2" });
    await press(page, "Run");
    await page.locator("[aria-invalid=true]").waitFor();
    await fill(page, { Order: "12345678901234567890" });
    await press(page, "Run");
    await sees(card(page, "stdout"), "begun");
    await sees(card(page, "Parameters"), "12345678901234567890");
    expect(await page.content()).not.toContain("hunter2");
    for (const [button, then] of [
      ["Cancel run", "Cancelled"],
      ["Rerun", "Running"],
      ["Cancel run", "Cancelled"],
    ]) {
      await press(page.locator(".page-header"), button);
      await answer(page, button);
      await status(page, then);
    }
    await sees(page, "Rerun of");
  });

  test("the list of executions is live, and keeps its filters and page through a reload", async () => {
    await script("listed", "true");
    await api.post("/admin/executor/queues/ops.listed/pause");
    const page = await open("/executions");
    await page.getByLabel("Action").fill("ops.list*");
    await sees(page, "Nothing matches");
    const first = await execute("ops.listed");
    for (let more = 0; more < 25; more++) await execute("ops.listed");
    await sees(page, "1–25 of 26");
    await follow(page, "Next");
    await page.reload();
    await sees(row(page, `#${first.id}`), "Requested");
    expect(await page.getByLabel("Action").inputValue()).toBe("ops.list*");
    await follow(page, "Queues and policies");
    await press(row(page, "ops.listed"), "Clear");
    await answer(page, "Clear");
    await eventually(async () => (await api.get(`/executions/${first.id}`)).data.status === "cancelled");
  });

  test("a draft rule is tried as it is typed, and an old event can then be replayed to it", async () => {
    await trigger("load");
    const raise = async (payload) => (await api.post("/events", { trigger_ref: "ops.load", payload })).data;
    const [low] = [await raise({ host: "a", load: 1 }), await raise({ host: "b", load: 9 })];
    const page = await open("/new-rule");
    const trials = card(page, "Tried on recent events");
    await fill(page, { Trigger: "ops.load", Condition: "event.payload.load >" });
    await sees(trials, /conditions/);
    await fill(page, {
      Condition: "event.payload.load > 5",
      Action: "core.echo",
      Message: "{{ event.payload.host }} is busy",
    });
    await sees(trials, "Matches 1 of 2 recent events");
    await sees(trials, '"b is busy"');
    await fill(page, { Pack: "ops", Ref: "ops.busy", Label: "Busy" });
    await press(page, "Create rule");
    await status(page, "Enabled");
    await fill(page, { Condition: "event.payload.load > 10" });
    await sees(trials, "gains 0 and loses 1");
    await page.getByText("Threshold, debounce and throttle").click();
    await fill(page.getByRole("group", { name: "Throttle", exact: true }), { "Within seconds": "60" });
    await press(page, "Save rule");
    await eventually(async () =>
      expect((await api.get("/rules/ops.busy")).data).toMatchObject({
        conditions: { expression: "event.payload.load > 10" },
        action_params: { message: "{{ event.payload.host }} is busy" },
        throttle: { limit: 1, window_seconds: 60 },
      }),
    );
    await page.goto(`/events/${low.id}`);
    await press(page, "Replay to all rules");
    await answer(page, "Replay to all rules");
    await sees(row(page, "ops.busy"), /event.payload.load is 1/);
  });

  test("a webhook gets a signature, which refuses an unsigned test and accepts a signed one", async () => {
    await trigger("signed");
    const page = await open("/triggers/ops.signed");
    await press(page, "Create a webhook URL");
    await sees(page, /\/api\/v1\/webhooks\/wh_/);
    await press(row(page, "Signature"), "Set up");
    await page.getByLabel("Scheme").selectOption("github");
    await answer(page, "Save");
    const secret = await page.getByRole("dialog").locator("code").innerText();
    await answer(page, "Done");
    for (const [check, button, fields] of [
      ["Signature", "Change", {}],
      ["Rate limit", "Set up", { Requests: "5" }],
      ["Allowed addresses", "Set up", { "Addresses and CIDR blocks": "127.0.0.1\n::1" }],
    ]) {
      await press(row(page, check), button);
      await answer(page, "Save", fields);
    }
    await sees(page, "5 requests in 1 min");
    await sees(row(page, "Allowed addresses"), "127.0.0.1, ::1");
    await follow(page, "Test");
    await press(page, "Send the event");
    await sees(page.getByRole("alert"), "Missing signature");
    await fill(page, { "Signing secret": secret });
    await press(page, "Send the event");
    await sees(page, "No rule was listening");
    await page.goto("/triggers/ops.signed?tab=deliveries");
    await sees(page, "401 refused");
    await sees(page, "signature verified");
  });

  test("an assignee with no grants answers from a link on a phone, and the workflow's graph moves on", async () => {
    const { id } = (await api.post("/identities", { login: "approver", password: ADMIN_PASSWORD })).data;
    const input = {
      prompt: HOSTILE,
      assigned_to: id,
      response_schema: { approved: { type: "boolean", required: true } },
    };
    const tasks = [
      { name: "ask", action: "core.ask", input, on_success: "constructor" },
      { name: "constructor", action: "core.noop" },
    ];
    await api.post("/workflows", {
      ref: "ops.gate",
      pack_ref: "ops",
      label: "Gate",
      version: "1",
      definition: { tasks },
    });
    const desk = await open(`/executions/${(await execute("ops.gate")).id}`);
    const lastTask = desk.locator(".task", { hasText: "constructor" });
    await sees(lastTask, "Not reached");
    const link = await desk.getByRole("link", { name: "Open the approval" }).getAttribute("href");
    const inquiry = async () => (await api.get(link.replace("approvals", "inquiries"))).data;

    const phone = await open(`${link}?approved=true`, null, PHONE);
    await fill(phone, { Login: "approver", Password: ADMIN_PASSWORD });
    await press(phone, "Sign in");
    await sees(phone, HOSTILE);
    await press(phone, "Send answer");
    await press(phone, "Menu");
    expect(await phone.getByRole("navigation", { name: "Main" }).getByRole("link").count()).toBe(2);
    await press(phone, "Menu");
    expect((await inquiry()).status).toBe("pending");
    await phone.getByLabel("Yes").check();
    await press(phone, "Send answer");
    await sees(phone, "This has been answered");
    expect(await inquiry()).toMatchObject({ response: { approved: true }, responded_by: id });
    await sees(lastTask, "Completed");
  });

  test("markup in a payload, a parameter or a log is shown as text", async () => {
    await trigger("hostile");
    const event = (await api.post("/events", { trigger_ref: "ops.hostile", payload: { [HOSTILE]: HOSTILE } }))
      .data;
    const run = await execute("core.echo", { message: `\u001b[31m${HOSTILE}\u001b[0m` }, 60);
    const page = await open(`/events/${event.id}`);
    expect(JSON.parse(await card(page, "Payload as JSON").innerText())).toEqual({ [HOSTILE]: HOSTILE });
    await page.goto(`/executions/${run.id}`);
    expect((await card(page, "stdout").innerText()).trim()).toBe(HOSTILE);
    expect(await page.locator("main :is(img, script)").count()).toBe(0);
  });

  test("a log of 10 MB opens at its end, with only the part in view laid out", async () => {
    await script("loud", "seq 1 700000; head -c 5000000 /dev/zero | tr '\\0' x; echo; echo the-end");
    const page = await open(`/executions/${(await execute("ops.loud", {}, 90)).id}`);
    await sees(page.locator(".pager"), /^9\.3 MB$/);
    const blocks = page.locator(".text.tail pre");
    const measure = () =>
      blocks.evaluateAll((all) => ({
        length: all.reduce((sum, block) => sum + block.textContent.length, 0),
        end: all.at(-1).textContent.slice(-8),
        endIsShown:
          all.at(-1).getBoundingClientRect().bottom <=
          all.at(-1).closest("section").getBoundingClientRect().bottom,
        // biome-ignore lint/performance/useDomNodeTextContent: it is empty for a block that is not laid out
        laidOut: all.filter((block) => block.innerText !== "").length,
      }));
    await eventually(async () =>
      expect(await measure()).toMatchObject({ length: 9_788_904, end: "the-end\n", endIsShown: true }),
    );
    expect((await measure()).laidOut).toBeLessThan(10);
  });

  test("a viewer is offered no change, and a narrow grant only what it covers", async () => {
    const page = await open(
      "/rules/starter.greet",
      await sessionOf(server, (await userWith(server, "core.viewer")).id),
    );
    await sees(page, /Matches 1 of/);
    expect(await page.getByLabel("Condition").isDisabled()).toBe(true);
    expect(await page.getByRole("main").getByRole("button").allInnerTexts()).toEqual([]);
    expect(await page.getByRole("navigation", { name: "Main" }).innerText()).not.toMatch(/Keys|Users|Audit/);
    await page.goto("/triggers/starter.hello");
    await sees(page, "only those who may change this trigger see it");
    await page.goto("/keys");
    await sees(page, "This needs the permission keys:read");

    const narrow = await userWith(
      server,
      grant("actions", "read"),
      grant("actions", "execute", { refs: ["core.noop"] }),
    );
    const other = await open("/actions/core.noop", await sessionOf(server, narrow.id));
    await other.getByRole("button", { name: "Run" }).waitFor();
    await other.goto("/actions/core.echo");
    await sees(other, "Entry point");
    expect(await other.getByRole("link", { name: "Run", exact: true }).count()).toBe(0);
  });

  test("packs install from git, a registry and an upload, and keep a secret through a change of config", async (context) => {
    needs("git")(context);
    const config = "conf_schema: { region: { type: string }, token: { type: string, secret: true } }\n";
    commit(join(sources, "repo"), packFiles("fromgit", "1.0.0", config + testedBy("true")));
    const page = await open("/install-pack");
    await fill(page, { Source: `git+file://${sources}/repo` });
    await press(page, "Install");
    await page.waitForURL(/job=/);
    await page.reload();
    await follow(page.locator(".notice"), "fromgit");
    await follow(page, "Tests");
    await sees(row(page, "Version 1.0.0"), "Passed");
    await follow(page, "Config");
    await fill(page, { Token: "s3cret-s3cret" });
    await press(page, "Save config");
    await page.getByPlaceholder(/^Set\./).waitFor();
    await fill(page, { Region: "eu" });
    await press(page, "Save config");
    await eventually(async () =>
      expect((await api.get("/packs/fromgit")).data.config).toMatchObject({
        region: "eu",
        token: { redacted: true },
      }),
    );

    const listed = packFiles("listed", "2.0.0");
    writeFiles(registry.folder, { "listed.tgz": await archiveOf(listed) });
    await indexUpdate({
      index: join(registry.folder, "index.json"),
      from: { directory: writeFiles(tempDir(), listed) },
      archiveUrl: "listed.tgz",
    });
    await page.goto("/install-pack?tab=registry");
    await press(row(page, "listed"), "Install");
    await answer(page, "Install");
    await sees(page, "Installed listed 2.0.0");

    const archive = join(sources, "failing.tgz");
    writeFileSync(archive, await archiveOf(packFiles("failing", "1.0.0", testedBy("false"))));
    await follow(page, "Upload");
    await page.getByLabel("Archive").setInputFiles(archive);
    await press(page, "Upload and install");
    await sees(page.getByRole("alert"), /test/i);
    await page.getByLabel("Skip its tests").check();
    await press(page, "Upload and install");
    await page.waitForURL("/packs/failing");
  });

  test("an administrator makes a pack, a key, a policy, a runner's token and a user, and the audit log tells", async () => {
    const page = await open("/packs");
    const make = async (section, button, submit, fields) => {
      if (section) await follow(page.getByRole("navigation", { name: "Main" }), section);
      await press(page, button);
      await answer(page, submit, fields);
    };
    await make(null, "New pack", "Create pack", { Ref: "made", Label: "Made" });
    await make(null, "New action", "Create action", {
      Ref: "made.hi",
      Label: "Hi",
      "Shell script": "echo hi",
    });
    await status(page, "made.hi");
    await make("Keys", "New key", "Create key", { Ref: "made.pem", Name: "PEM", Value: "line 1\nline 2" });
    await sees(row(page, "made.pem"), "Encrypted");
    expect((await api.get("/keys/made.pem")).data.value).toBe("line 1\nline 2");
    await page.goto("/queues?tab=policies");
    await make(null, "New policy", "Create policy", {
      Ref: "made.one",
      "Covers this action": "made.hi",
      "Runs at a time": "1",
    });
    await sees(row(page, "made.one"), "1 at a time");
    await make("Runners", "Add a runner", "Make a token", { Name: "hosts" });
    await sees(page.getByRole("dialog"), /ATTUNE_RUNNER_TOKEN=\S+ node attune-runner.mjs start --url http/);
    await page.keyboard.press("Escape");
    await eventually(async () => (await page.locator(":focus").innerText()) === "Add a runner");
    await make("Users", "New user", "Create user", { Login: "robot" });
    await press(page, "Grant a permission set");
    await page.getByRole("dialog").getByRole("combobox").selectOption("core.viewer");
    await answer(page, "Grant");
    await sees(card(page, "Rights"), "core.viewer");
    await make(null, "New token", "Create token", { Label: "CI", "Days until it expires": "30" });
    const token = await page.getByRole("dialog").locator("code").innerText();
    expect((await api.as(token).get("/packs/made")).status).toBe(200);
    await page.goto("/audit?resource_ref=made.pem");
    await sees(page, "key.created");
  });

  test("no section is wider than a phone, and an unknown record says so", async () => {
    const page = await open("/executions/999999999", admin, PHONE);
    await sees(page.getByRole("alert"), "Not found");
    for (const section of CONSOLE_SECTIONS) {
      await page.evaluate((path) => {
        history.pushState(null, "", path);
        dispatchEvent(new Event("popstate"));
      }, `/${section}`);
      await page.locator("main h1").waitFor();
      await page.waitForFunction(() => !document.querySelector(".loading"));
      expect(await page.getByRole("alert").count(), section).toBe(0);
      expect(await page.evaluate(() => document.documentElement.scrollWidth), section).toBe(PHONE.width);
    }
  });

  test("a refused token is renewed unseen, an outage is ridden out, and an ended session asks to sign in", async () => {
    const session = await sessionOf(server, (await userWith(server, "core.viewer")).id);
    const page = await open("/runners", { ...session, access_token: "expired" });
    await sees(page, /^Live$/);
    await sees(row(page, "local"), "Active");
    await server.stop();
    await sees(page, "Reconnecting");
    await sees(page, "This may be out of date");
    await server.start();
    await sees(page, /^Live$/);
    await page.getByText("This may be out of date").first().waitFor({ state: "detached" });
    await api.post(`/identities/${session.user.id}/freeze`);
    await page.getByRole("heading", { name: "Sign in" }).waitFor();
    expect(page.url()).toMatch(/\/runners$/);
  });
});
