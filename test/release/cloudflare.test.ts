import { readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { fromRoot } from "../../scripts/build/files.ts";
import { QUIET_WRANGLER, WRANGLER } from "../../scripts/wrangler.ts";
import { ADMIN_PASSWORD, Api, TestProcess, tempDir } from "../support/index.ts";
import { FakeCloudflare } from "./fake-cloudflare.ts";

const cloudflare = new FakeCloudflare();
const home = tempDir("home");

// With a home, a token and an API of its own, wrangler cannot reach a real account.
const env = {
  ...QUIET_WRANGLER,
  HOME: home,
  XDG_CONFIG_HOME: home,
  NO_COLOR: "1",
  ATTUNE_DATA_DIR: home,
  WRANGLER_CACHE_DIR: home,
  CLOUDFLARE_API_BASE_URL: await cloudflare.listen(),
  CLOUDFLARE_API_TOKEN: "made-up",
  CLOUDFLARE_ACCOUNT_ID: "0".repeat(32),
  npm_config_update_notifier: "false",
};

async function run(command: string[]) {
  const child = new TestProcess(command.slice(1).join(" "), command, env, fromRoot());
  return { code: await child.exited, output: child.output };
}

const deploy = (...args: string[]) => run([process.execPath, fromRoot("scripts/deploy.ts"), ...args]);

test("a dry run passes, and the Worker is under 3 MB compressed", async () => {
  const { code, output } = await deploy("--dry-run");
  expect(code, output).toBe(0);
  expect(output).toMatch(/env\.TRIGGER_INBOX.*Durable Object/);
  expect(cloudflare.uploads).toEqual([]);
  expect(gzipSync(readFileSync(fromRoot("dist/worker/index.js"))).length).toBeLessThan(3e6);
});

test("a deploy that fails is finished by the next, and a third changes no secret", async () => {
  const config = readFileSync(fromRoot("wrangler.toml"), "utf8");
  const savedAt = join(home, "cloudflare-secrets.json");
  cloudflare.refusing = /secrets-bulk/;
  expect(await deploy()).toEqual({ code: 1, output: expect.stringContaining("run npm run deploy again") });
  const saved = JSON.parse(readFileSync(savedAt, "utf8"));
  expect(statSync(savedAt).mode & 0o777).toBe(0o600);

  cloudflare.refusing = undefined;
  const { code, output } = await deploy();
  expect(code, output).toBe(0);
  expect(cloudflare.secrets).toEqual(saved);
  expect(Object.keys(saved)).toEqual(["ATTUNE_JWT_SECRET", "ATTUNE_ENCRYPTION_KEY", "ATTUNE_ADMIN_PASSWORD"]);
  for (const secret of Object.values(saved)) expect(output).not.toContain(secret);

  writeFileSync(savedAt, "{}");
  expect((await deploy()).code).toBe(0);
  expect(cloudflare.secrets).toEqual(saved);
  expect(cloudflare.buckets).toEqual(["attune-blobs"]);
  expect([...cloudflare.databases.keys()]).toEqual(["attune-catalog", "attune-history"]);
  for (const database of cloudflare.databases.values()) {
    expect(database.prepare("SELECT name FROM d1_migrations").get()).toEqual({ name: "0000_initial.sql" });
  }
  expect(cloudflare.uploads[0].bindings).toContainEqual({
    type: "d1",
    name: "CATALOG",
    database_id: "attune-catalog",
  });
  expect(cloudflare.unknownCalls).toEqual([]);
  expect(readFileSync(fromRoot("wrangler.toml"), "utf8")).toBe(config);
});

async function wranglerDev(storage: string, variables: string) {
  const file = join(tempDir(), "env");
  writeFileSync(file, variables);
  const flags = [
    "--ip=127.0.0.1",
    "--port=0",
    "--inspector-port=0",
    `--persist-to=${storage}`,
    `--env-file=${file}`,
  ];
  const dev = new TestProcess("wrangler dev", [...WRANGLER, "dev", "--local", ...flags], env, fromRoot());
  const [, url] = await dev.printed(/Ready on (\S+)/);
  return { api: new Api(url, null), [Symbol.asyncDispose]: () => dev.stop() };
}

test("under wrangler dev it names a missing secret, and with them all it boots from empty storage", async () => {
  const storage = tempDir("storage");
  {
    await using dev = await wranglerDev(storage, `ATTUNE_JWT_SECRET=${"j".repeat(32)}`);
    const { status, body } = await dev.api.get("/health/ready");
    expect([status, body.error]).toEqual([503, expect.stringContaining("ATTUNE_ENCRYPTION_KEY")]);
  }
  {
    await using dev = await wranglerDev(
      storage,
      `ATTUNE_JWT_SECRET=${"j".repeat(32)}\nATTUNE_ENCRYPTION_KEY=${"e".repeat(32)}\nATTUNE_ADMIN_PASSWORD=${ADMIN_PASSWORD}`,
    );
    const login = await dev.api.post("/auth/login", { login: "admin", password: ADMIN_PASSWORD });
    expect((await dev.api.as(login.data.access_token).get("/actions/core.echo")).status).toBe(200);
  }
  const { output } = await run([
    ...WRANGLER,
    "d1",
    "migrations",
    "apply",
    "attune-catalog",
    "--local",
    `--persist-to=${storage}`,
  ]);
  expect(output).toContain("No migrations to apply");
});
