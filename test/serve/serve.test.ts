import { hash } from "node:crypto";
import { readFileSync, renameSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { parse } from "yaml";
import { readSettings } from "../../cli/serve/settings.ts";
import { fromRoot } from "../../scripts/build/files.ts";
import { eventually, startServer, type TestServer, tempDir } from "../support/index.ts";
import { attune } from "./command.ts";
import { familyOf, isAlive, memberOf, RUNNER, WORKERD } from "./processes.ts";

const modeOf = (path: string) => statSync(path).mode & 0o777;

describe("a server that is given no password", () => {
  const jwtSecret = "a signing secret that was given in a variable";
  let server: TestServer;
  let password: string;

  const logIn = () => server.api.as(null).post("/auth/login", { login: "admin", password });
  const member = (command: RegExp) => eventually(() => memberOf(server.process.pid, command));

  async function runsAnAction() {
    const api = server.api.as((await logIn()).data.access_token);
    const { data } = await api.post("/executions/execute", { action_ref: "core.noop" });
    await eventually(async () =>
      expect((await api.get(`/executions/${data.id}`)).data.status).toBe("completed"),
    );
  }

  beforeAll(async () => {
    server = await startServer({
      dataDir: join(tempDir(), "not made", "yet"),
      env: { ATTUNE_ADMIN_PASSWORD: undefined, ATTUNE_JWT_SECRET: jwtSecret, ATTUNE_ACCESS_LOG: "true" },
    });
    [, password] = await server.process.printed(/password: (\w+)/);
  });

  test("says that it is ready only when its runner has joined", async () => {
    const { data } = await server.api.as((await logIn()).data.access_token).get("/workers");
    expect(data).toMatchObject([{ name: "local", status: "active" }]);
  });

  test("passes on none of workerd's own chatter", () => {
    expect(server.output).not.toContain('"source":"workerd"');
  });

  test("prints one that works, and keeps no copy", async () => {
    expect((await logIn()).status).toBe(200);
    await eventually(() => !readFileSync(join(server.dataDir, "keys.json"), "utf8").includes(password));
  });

  test("logs the attune command in", async () => {
    const path = join(server.configHome, "attune/config.yaml");
    const { profile, profiles } = parse(readFileSync(path, "utf8"));
    expect(profiles[profile].api_url).toBe(server.url);
    expect((await server.api.as(profiles[profile].auth_token).get("/packs/core")).status).toBe(200);
    expect(modeOf(path)).toBe(0o600);
  });

  test("keeps its secrets from other users, and from its children's arguments and environments", async () => {
    await member(RUNNER);
    const file = (name: string) => join(server.dataDir, name);
    expect(["", "keys.json", "runner-token"].map(file).map(modeOf)).toEqual([0o700, 0o600, 0o600]);
    const keys = JSON.parse(readFileSync(file("keys.json"), "utf8"));
    const children = JSON.stringify(familyOf(server.process.pid).slice(1));
    for (const secret of [
      password,
      jwtSecret,
      keys.encryption_key,
      readFileSync(file("runner-token"), "utf8"),
    ]) {
      expect(children).not.toContain(secret);
    }
  });

  test("serves the runner agent with its checksum, to anyone", async () => {
    const script = await server.api.as(null).get("/runner/attune-runner.mjs");
    const checksum = await server.api.as(null).get("/runner/attune-runner.mjs.sha256");
    expect(checksum.text).toBe(`${hash("sha256", script.text)}  attune-runner.mjs\n`);
    expect(checksum.text).toContain(hash("sha256", readFileSync(fromRoot("dist/attune-runner.mjs"))));
  });

  test("logs a request under its id, without the webhook key in its path", async () => {
    const key = `wh_${"7".repeat(32)}`;
    const { headers } = await server.api.as(null).post(`/webhooks/${key}`, {});
    const [line] = await server.process.printed(new RegExp(`.*${headers.get("x-request-id")}.*\n`));
    expect(JSON.parse(line)).toMatchObject({
      route: "/api/v1/webhooks/{key}",
      status: 404,
      caller: "127.0.0.1",
    });
    expect(server.output).not.toContain(key);
  });

  test("turns a second server away from its data directory and from its port", async () => {
    const [sameData, samePort] = await Promise.all([
      attune(["serve"], { ATTUNE_DATA_DIR: server.dataDir }),
      attune(["serve"], { ATTUNE_DATA_DIR: tempDir(), ATTUNE_PORT: new URL(server.url).port }),
    ]);
    expect(sameData).toEqual({ code: 2, output: expect.stringMatching(/^attune: .* already using .*\n$/) });
    expect(samePort).toEqual({ code: 2, output: expect.stringMatching(/^attune: .* port is in use.*\n$/) });
  });

  test("lets whoever has its key file replace a lost password", async () => {
    const { output } = await attune(["reset-admin-password"], {
      ATTUNE_DATA_DIR: server.dataDir,
      ATTUNE_JWT_SECRET: jwtSecret,
    });
    expect((await logIn()).status).toBe(401);
    [, password] = output.match(/^The password of admin is now (\w+)\n$/);
    expect((await logIn()).status).toBe(200);
  });

  test("starts workerd and the runner again when they die", async () => {
    for (const command of [WORKERD, RUNNER]) process.kill((await member(command)).pid, "SIGKILL");
    await server.process.printed(/workerd ended/);
    await server.process.printed(/local runner ended/);
    await eventually(async () => (await logIn()).status === 200);
    await runsAnAction();
  });

  test("leaves no process behind after kill -9, and starts again with the same password", async () => {
    const family = familyOf(server.process.pid);
    await server.kill();
    await eventually(() => expect(family.filter(isAlive)).toEqual([]));
    await server.start();
    await runsAnAction();
    expect(server.process.output).not.toContain("password");
  });

  test("leaves no process behind after Ctrl-C, and has logged only JSON besides its greeting", async () => {
    const family = familyOf(server.process.pid);
    server.process.signal("SIGINT");
    expect(await server.process.exited).toBe(0);
    expect(family.filter(isAlive)).toEqual([]);
    const logged = server.process.output
      .split("\n")
      .filter((line) => !/^(Attune is ready| {2}|$)/.test(line));
    expect(logged.map((line) => JSON.parse(line).message)).toContainEqual(expect.stringMatching(/^Stopping/));
  });

  test("makes no new keys for data whose key file is gone", async () => {
    renameSync(join(server.dataDir, "keys.json"), join(server.dataDir, "elsewhere"));
    const { code, output } = await attune(["serve"], { ATTUNE_DATA_DIR: server.dataDir });
    expect([code, output]).toEqual([2, expect.stringContaining("keys.json is missing")]);
  });
});

test("a local runner that refuses its settings stops the server", async () => {
  const dataDir = tempDir();
  writeFileSync(join(dataDir, "runner.yaml"), "labels: [");
  const { code, output } = await attune(["serve"], { ATTUNE_DATA_DIR: dataDir, ATTUNE_RUNNER_SLOTS: "1" });
  expect([code, output]).toEqual([2, expect.stringMatching(/runner\.yaml.*local runner cannot start/s)]);
});

test("a data directory that is a file is refused in one line", async () => {
  const file = join(tempDir(), "file");
  writeFileSync(file, "");
  const { code, output } = await attune(["serve"], { ATTUNE_DATA_DIR: file });
  expect([code, output]).toEqual([
    2,
    expect.stringMatching(/^attune: Cannot use .* as the data directory.*\n$/),
  ]);
});

test.for([
  ["ATTUNE_PORT", "80a"],
  ["ATTUNE_PORT", "70000"],
  ["ATTUNE_HOST", "localhost:8080"],
  ["ATTUNE_RUNNER_SLOTS", "-1"],
  ["ATTUNE_RUNNER_GRACE_SECONDS", "0"],
  ["ATTUNE_ADMIN_PASSWORD", "short"],
  ["ATTUNE_ENCRYPTION_KEY", "short"],
  ["ATTUNE_ALLOW_REGISTRATION", "yes"],
  ["ATTUNE_TRUSTED_PROXIES", "10.0.0.0/8, proxy"],
  ["ATTUNE_TRUSTED_PROXIES", "10"],
  ["ATTUNE_PUBLIC_URL", "attune.example.com"],
  ["ATTUNE_SANDBOX", "on"],
])("%s=%s is refused by name", ([name, value]) => {
  expect(() => readSettings({ [name]: value })).toThrow(`${name} must`);
});

test("an empty variable counts as unset", () => {
  expect(readSettings({ ATTUNE_PORT: "", ATTUNE_HOST: "" })).toMatchObject({ host: "127.0.0.1", port: 8080 });
});

test("links point at the server's own address unless another is given", () => {
  const publicUrlWith = (variables) => readSettings(variables).variables.ATTUNE_PUBLIC_URL;
  expect(publicUrlWith({ ATTUNE_HOST: "[::1]" })).toBe("http://[::1]:8080");
  expect(publicUrlWith({ ATTUNE_PUBLIC_URL: "https://attune.example.com" })).toBe(
    "https://attune.example.com",
  );
});
