import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { parse } from "yaml";
import { commit, packFiles, writeFiles } from "../install/support.ts";
import { ADMIN_PASSWORD, ATTUNE, eventually, needs, startServer, tempDir } from "../support/index.ts";
import { commandIn } from "./support.ts";

let server;
const { start, attune, ok, json } = commandIn(() => server.configHome);

beforeAll(async () => {
  server = await startServer();
  await ok("pack create ops.eu");
});

const action = (name, entrypoint, more = {}) =>
  server.api.post("/actions", {
    ref: `ops.eu.${name}`,
    pack_ref: "ops.eu",
    label: name,
    entrypoint,
    output_format: "text",
    ...more,
  });

describe("running", () => {
  test("run shows each stream as it comes, and exits as the action did", async () => {
    await action("loud", "echo out; echo err >&2; exit 7");
    expect(await attune("run ops.eu.loud")).toEqual({
      stdout: "out\n",
      stderr: expect.stringContaining("err\n"),
      code: 7,
    });
    expect(await json("run core.echo --param message=hi")).toMatchObject({
      status: "completed",
      result: { stdout: "hi\n" },
    });
  });

  test("Ctrl-C cancels a run whose output is already showing", async () => {
    await action("slow", "echo begun; sleep 300");
    const child = start("run ops.eu.slow");
    expect(String(await once(child.stdout, "data"))).toBe("begun\n");
    child.kill("SIGINT");
    expect(await once(child, "close")).toEqual([1, null]);
    await eventually(
      async () => (await json("execution list --action ops.eu.sl* --status cancelled")).length === 1,
    );
  });

  test("parameters take the schema's types, keep their digits, and may come from a file saved on Windows", async () => {
    const types = { zip: "string", count: "integer", dry: "boolean", hosts: "array" };
    await action("typed", "cat", {
      param_schema: Object.fromEntries(Object.entries(types).map(([name, type]) => [name, { type }])),
    });
    const file = join(tempDir(), "params.yaml");
    writeFileSync(file, Buffer.from("\ufeffnote: café\r\n", "utf16le"));
    const params = ["zip=01234", "count=8202522731445525542", "dry=yes", "hosts=a,b"].flatMap((pair) => [
      "--param",
      pair,
    ]);
    expect(await ok(["run", "ops.eu.typed", "--params-json", `@${file}`, ...params])).toBe(
      '{"note":"café","zip":"01234","count":8202522731445525542,"dry":true,"hosts":["a","b"]}\n',
    );
    const { id } = await json("action execute ops.eu.typed --params-json - --wait", {
      stdin: '{"count": 1}',
    });
    expect(await ok(`execution logs ${id}`)).toBe('{"count":1}\n');
    expect(await json(`execution result ${id}`)).toMatchObject({ exit_code: 0 });
    expect(await json(`execution rerun ${id} --watch`)).toMatchObject({
      original_execution: id,
      status: "completed",
    });
  });

  test("giving up the wait ends the command, not the execution", async () => {
    const { code, stderr } = await attune("run core.sleep --param seconds=300 --timeout 1");
    const id = stderr.match(/execution watch (\d+)/)[1];
    expect(code).toBe(1);
    expect(await ok(`execution cancel ${id}`)).toMatch(/cancel/);
  });
});

describe("the catalog", () => {
  test("a rule is made, tried, fired, explained and deleted", async () => {
    await ok("trigger create ops.eu.push");
    const url = (await ok("trigger webhook enable ops.eu.push")).trim();
    const ends = "rule create ops.eu.on_push --trigger ops.eu.push --action core.echo".split(" ");
    await ok([
      ...ends,
      "--when",
      "event.payload.branch == 'main'",
      "--action-params",
      '{message: "{{ event.payload.by }}"}',
    ]);
    expect(
      await json("rule test ops.eu.on_push --payload -", { stdin: "branch: main\nby: ci" }),
    ).toMatchObject({
      matched: true,
      action_params: { message: "ci" },
    });

    const { event_id } = (await server.api.as(null).post(url, { branch: "dev" })).data;
    expect(await ok(`event trace ${event_id}`)).toMatch(/ops.eu.on_push: not matched\n.*dev/);
    await eventually(async () => (await json("trigger webhook deliveries ops.eu.push")).length === 1);
    expect(
      (await json(["rule", "backtest", "ops.eu.on_push", "--when", "true"])).saved.newly_matched,
    ).toEqual([event_id]);
    expect((await json("trigger webhook config ops.eu.push --scheme github")).hmac.secret).toHaveLength(128);

    await ok("rule disable ops.eu.on_push");
    expect(await json("rule list --enabled false")).toMatchObject([
      { ref: "ops.eu.on_push", pack_ref: "ops.eu" },
    ]);
    expect(await attune("rule delete ops.eu.on_push")).toMatchObject({
      code: 2,
      stderr: expect.stringContaining("--yes"),
    });
    await ok("rule delete ops.eu.on_push --yes");
    expect(await json("rule list")).toEqual([]);
  });

  test("a workflow file, a policy and a queue are managed", async () => {
    const stdin =
      "ref: ops.eu.flow\nversion: 1\ntasks: [{name: a, action: core.noop}]\noutput_map: {answer: 42}";
    await ok("workflow create --file -", { stdin });
    expect(await ok("run ops.eu.flow")).toMatch(/answer +42/);
    await ok("policy create ops.eu.one --action ops.eu.flow --limit 1");
    await ok("admin executor pause ops.eu.flow");
    await ok("action execute ops.eu.flow");
    expect(await json("admin executor queues --action ops.eu.flow")).toMatchObject({
      waiting: 1,
      limit: 1,
      paused: true,
    });
    expect(await json("admin executor clear-queue ops.eu.flow --confirm")).toEqual({ cleared: 1 });
  });

  test("a key's value comes from stdin, and is shown only when asked for", async () => {
    await ok("key create ops.eu.token --pack ops.eu --encrypt", { stdin: "s3cret\r\n" });
    expect(await json("key show ops.eu.token")).toMatchObject({
      name: "token",
      owner: "ops.eu",
      value: null,
    });
    expect(parse(await ok("key show ops.eu.token --decrypt --output yaml")).value).toBe("s3cret");
  });

  test("a repository on this machine installs as committed, bare or by revision, and its commit is recorded", async (context) => {
    needs("git")(context);
    const [work, bare] = [tempDir(), join(tempDir(), "bare.git")];
    const [first, second] = ["1.0.0", "2.0.0"].map((version) => commit(work, packFiles("kept", version)));
    writeFiles(work, packFiles("kept", "3.0.0"));
    execFileSync("git", ["clone", "--quiet", "--bare", work, bare]);
    const installed = async (source) => (await json(`pack install ${source} --force --skip-tests`)).pack;
    expect(await installed(bare)).toMatchObject({
      version: "2.0.0",
      installation: { source_url: bare, git_ref: null, git_commit: second },
    });
    expect(await installed(`${work} --ref ${first}`)).toMatchObject({
      version: "1.0.0",
      installation: { git_ref: first, git_commit: first },
    });
    expect((await installed(`file://${work}`)).version).toBe("2.0.0");
    expect(await installed(work)).toMatchObject({ version: "3.0.0", installation: { git_commit: null } });
  });

  test("a pack goes from init through lint, test and an index to being installed", async () => {
    const cwd = tempDir();
    await ok("pack init greeter", { cwd });
    expect(await ok("pack lint greeter", { cwd })).toContain("0 errors");
    expect(await ok("pack test greeter", { cwd })).toContain("passed");
    const { checksum } = await json("pack checksum greeter", { cwd });
    await ok(
      "pack index-update greeter --index a.json --git-url https://git.example.com/p.git --git-ref v1 --version 2.0.0",
      { cwd },
    );
    await ok(
      "pack index-entry greeter --git-url https://git.example.com/p.git --format yaml --output e.yaml",
      { cwd },
    );
    expect(await ok("pack index-update --index b.json --entry e.yaml", { cwd })).toContain("Added greeter");
    expect(await ok("pack index-merge --output all.json a.json a.json", { cwd })).toContain("Duplicates: 1");
    expect(JSON.parse(readFileSync(join(cwd, "all.json"), "utf8")).packs[0]).toMatchObject({
      version: "2.0.0",
      install_sources: [{ checksum }],
    });

    expect(
      (await attune(`pack install ./greeter --checksum sha256:${"0".repeat(64)}`, { cwd })).stderr,
    ).toContain(checksum);
    const installed = await attune("pack install greeter", { cwd });
    expect(installed).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/^Installed greeter .* tests passed\n$/),
    });
    expect(installed.stderr).toMatch(/test/i);
    expect(await json("pack test-history greeter")).toMatchObject([{ status: "passed" }]);
    expect(installed.stderr).not.toContain("Installed");
    expect(await attune("pack test greeter --runtime python")).toMatchObject({
      code: 2,
      stderr: "attune: No suite runs on 'python'; the pack has unit\n",
    });
    await server.api.post("/packs", { ref: "party", label: "party", dependencies: ["greeter@^0"] });
    expect(await attune("pack uninstall greeter --yes")).toMatchObject({
      code: 0,
      stderr: "warning: The pack party depends on greeter\n",
    });
    expect((await attune("pack test ./missing", { cwd })).code).toBe(2);
  });
});

describe("output", () => {
  test("users' text cannot steer the terminal, and a table fits its width", async () => {
    await action("hostile", String.raw`printf '\033]0;title\007\302\233'`, {
      description: `\x1b[2J\u009b漢字 ${"long ".repeat(40)}`,
    });
    const outputs = [
      "action list --search hostile",
      "action show ops.eu.hostile -j",
      "action show ops.eu.hostile --output yaml",
      "run ops.eu.hostile",
    ];
    const printed = await Promise.all(outputs.map((line) => ok(line, { env: { COLUMNS: "60" } })));
    expect(printed.join("").replaceAll("\n", "")).not.toMatch(/\p{Cc}/u);
    expect(printed[0].split("\n")[1]).toMatch(/^ops.eu.hostile .{30,44}…$/);
    expect(await ok("run ops.eu.hostile --raw")).toBe("\x1b]0;title\x07\u009b");
  });

  test.each([
    ["run core.ecoh", 1, "Did you mean 'core.echo'?"],
    ["run core.sleep --param seconds=soon", 2, "seconds: must be number"],
    ["run core.sleep --param seconds=-1", 1, "attune action show core.sleep"],
    ["pack test coer", 2, "Did you mean 'core'?"],
    ["run core.echo --params-json -", 2, "but it is empty"],
    ["rule lsit", 2, "Did you mean list?"],
    ["rule list --output xml", 2, "table, json, yaml"],
    ["rule list --profile nope", 2, "add-profile nope"],
    ["event emit core.alert --payload @nowhere.json", 2, "no such file"],
  ])("`%s` exits %i with a few plain lines", async (line, code, advice) => {
    const failed = await attune(line);
    expect(failed).toEqual({ stdout: "", stderr: expect.stringContaining(advice), code });
    expect(failed.stderr.trimEnd().split("\n").length).toBeLessThanOrEqual(3);
  });

  test("doctor finds a working server well, and says what to do about a stopped one", async () => {
    expect((await json("doctor")).map(({ check }) => check)).toEqual([
      "server",
      "login",
      "runners",
      "sandbox",
      "runtimes",
    ]);
    const stopped = await startServer({ slots: 0 });
    await stopped.stop();
    expect(await attune(`doctor --api-url ${stopped.url}`)).toMatchObject({
      code: 1,
      stdout: expect.stringMatching(/Cannot reach.*attune serve/),
    });
  });

  test("bash completes commands and flags", async () => {
    const script = `${await ok("completion bash")}\nCOMP_WORDS=(attune -j pack install x --sk) COMP_CWORD=5; _attune; echo "\${COMPREPLY[@]}"`;
    expect(execFileSync("bash", { input: script, encoding: "utf8" })).toBe("--skip-tests --skip-deps\n");
  });
});

describe("logins", () => {
  test("two commands at once both renew an expired token, and keep the file whole and private", async () => {
    await ok("config set auth_token expired");
    await Promise.all([ok("pack list"), ok("action list")]);
    const path = (await ok("config path")).trim();
    expect(parse(readFileSync(path, "utf8")).profiles.default.auth_token).toMatch(/^ey/);
    expect(statSync(path).mode & 0o777).toBe(0o600);
  });

  test("a user logs in to a profile of their own, makes a token, and is frozen", async () => {
    await ok("user create deployer --password -", { stdin: "a-long-password\n" });
    await ok("user grant deployer core.viewer");
    await ok(`auth login -p theirs -u deployer --password a-long-password --url ${server.url}`);
    expect(await attune("-p theirs run core.noop")).toMatchObject({
      code: 1,
      stderr: expect.stringContaining("actions:execute"),
    });
    const env = { ATTUNE_API_TOKEN: await ok("auth token create ci", { env: { ATTUNE_PROFILE: "theirs" } }) };
    expect((await json("auth whoami", { env })).login).toBe("deployer");
    await ok("user freeze deployer");
    expect((await attune("pack list -p theirs")).stderr).toMatch(
      /expired or been revoked.*\nLog in with: attune auth login --profile theirs\n$/,
    );
  });
});

test("in a real terminal it asks for a password, for an inquiry's fields, and before deleting", async (context) => {
  await needs("tmux")(context);
  const socket = join(tempDir(), "tmux");
  const tmux = (...args) => execFileSync("tmux", ["-S", socket, ...args], { encoding: "utf8" });
  const shows = (text) => eventually(() => expect(tmux("capture-pane", "-p", "-S", "-200")).toContain(text));
  const answer = async (question, ...keys) => {
    await shows(question);
    tmux("send-keys", ...keys, "Enter");
  };
  const response_schema = {
    approved: { type: "boolean", required: true },
    zone: { enum: ["eu", "us"], required: true },
    replicas: { type: "integer" },
  };
  const asking = (
    await server.api.post("/executions/execute", {
      action_ref: "core.ask",
      parameters: { prompt: "Ship?", response_schema },
    })
  ).data;
  const { id } = await eventually(async () => (await server.api.get("/inquiries")).data[0] ?? null);
  await action("doomed", "true");

  const lines = ["auth login -u admin", `inquiry respond ${id}`, "action delete ops.eu.doomed"].map(
    (line) => `${ATTUNE.join(" ")} ${line}`,
  );
  tmux("new-session", "-d", "-e", `XDG_CONFIG_HOME=${server.configHome}`, `${lines.join("; ")}; sleep 120`);
  context.onTestFinished(() => tmux("kill-server"));
  await answer("Password", ADMIN_PASSWORD);
  await answer("approved", "Left");
  await answer("zone", "Down");
  await answer("replicas", "x");
  await answer("must be integer", "BSpace", "3");
  await answer("Delete action ops.eu.doomed?");
  await shows("Nothing was changed.");

  expect(tmux("capture-pane", "-p", "-S", "-200")).not.toContain(ADMIN_PASSWORD);
  expect((await server.api.get(`/executions/${asking.id}`)).data.result.response).toEqual({
    approved: true,
    zone: "us",
    replicas: 3,
  });
  expect((await server.api.get("/actions/ops.eu.doomed")).status).toBe(200);
});
