import {
  copyFileSync,
  existsSync,
  globSync,
  readdirSync,
  readFileSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { beforeAll, expect, test } from "vitest";
import { eventually, startServer, type TestServer, tempDir } from "../support/index.ts";
import { attune } from "./command.ts";

const backups = tempDir("backups");
const live = join(backups, "live.tar.gz");
let server: TestServer;

const inDir = (dataDir: string, ...args: string[]) => attune(args, { ATTUNE_DATA_DIR: dataDir });
const storeSecret = (ref: string) =>
  server.api.post("/keys", {
    ref,
    name: ref,
    value: `value of ${ref}`,
    owner_type: "system",
    encrypted: true,
  });
const readSecret = async (ref: string) => (await server.api.get(`/keys/${ref}?decrypt=true`)).data.value;

/** Runs SQL on the stopped server's D1 database that has the table given. */
function alterDatabase(table: string, sql: string): void {
  for (const path of globSync(join(server.dataDir, "state/d1/*/*.sqlite"))) {
    using database = new DatabaseSync(path);
    if (database.prepare("SELECT 1 FROM sqlite_schema WHERE name = ?").get(table)) database.exec(sql);
  }
}

beforeAll(async () => {
  server = await startServer({ slots: 0 });
});

test("a backup taken under load restores all that was acknowledged, and the waiting work then runs", async () => {
  await storeSecret("first");
  const acknowledged: number[] = [];
  const submit = async () => {
    acknowledged.push((await server.api.post("/executions/execute", { action_ref: "core.noop" })).data.id);
  };
  await Promise.all([submit(), submit(), submit()]);
  const before = [...acknowledged];

  let saved;
  void inDir(server.dataDir, "backup", live).then((result) => {
    saved = result;
  });
  await eventually(() => submit().then(() => saved ?? null));
  expect(saved).toEqual({ code: 0, output: expect.stringContaining("the server paused for") });
  expect(statSync(live).mode & 0o777).toBe(0o600);
  await submit();
  await server.stop();

  const dataDir = join(tempDir(), "restored");
  expect((await inDir(dataDir, "restore", live)).code).toBe(0);
  server = await startServer({ dataDir });
  expect(await readSecret("first")).toBe("value of first");
  await eventually(async () => {
    const { data } = await server.api.get("/executions?status=completed&per_page=100");
    expect(data.map(({ id }) => id)).toEqual(expect.arrayContaining(before));
  });
  expect((await server.api.get(`/executions/${acknowledged.at(-1)}`)).status).toBe(404);
});

test("a restore refuses a running server, and a backup refuses to overwrite a file", async () => {
  const [restore, backup] = await Promise.all([
    inDir(server.dataDir, "restore", live, "--force"),
    inDir(server.dataDir, "backup", live),
  ]);
  expect(restore).toEqual({ code: 2, output: expect.stringContaining("already using") });
  expect(backup).toEqual({ code: 2, output: expect.stringContaining("already exists") });
});

test("after a key rotation, old and new secrets can both be read", async () => {
  const keyOnFile = () => JSON.parse(readFileSync(join(server.dataDir, "keys.json"), "utf8")).encryption_key;
  const old = keyOnFile();
  expect((await inDir(server.dataDir, "rotate-key")).code).toBe(0);
  expect(keyOnFile()).not.toBe(old);
  await server.restart({ slots: 0 });
  await storeSecret("second");
  expect(await readSecret("first")).toBe("value of first");
  expect((await server.api.post("/keys/rotate")).data).toMatchObject({ resealed: 1, remaining: 0 });
  expect([await readSecret("first"), await readSecret("second")]).toEqual([
    "value of first",
    "value of second",
  ]);
  await server.stop();
});

test("a backup that is cut short, or is none, changes nothing", async () => {
  const cut = join(backups, "cut.tar.gz");
  writeFileSync(cut, readFileSync(live).subarray(0, -6));
  // Taking the lock clears the stopped server's record of itself.
  const files = readdirSync(server.dataDir).filter((name) => name !== "server.json");
  for (const file of [cut, import.meta.filename, join(backups, "missing")]) {
    const { code, output } = await inDir(server.dataDir, "restore", file, "--force");
    expect([code, output]).toEqual([
      2,
      expect.stringMatching(/^attune: Cannot restore .*Nothing was changed.\n$/),
    ]);
  }
  expect(readdirSync(server.dataDir)).toEqual(files);
});

test("a backup without keys needs them supplied, and a forced restore sets the old data aside", async () => {
  const [keyless, target] = [join(backups, "keyless.tar.gz"), tempDir()];
  expect((await inDir(server.dataDir, "backup", keyless, "--no-keys")).code).toBe(0);
  expect((await inDir(target, "restore", keyless)).output).toContain("without its keys");
  copyFileSync(join(server.dataDir, "keys.json"), join(target, "keys.json"));
  expect((await inDir(target, "restore", keyless)).code).toBe(0);

  expect((await inDir(target, "restore", live)).output).toContain("Add --force");
  const { output } = await inDir(target, "restore", live, "--force");
  const [, aside] = output.match(/is now in (.*)\.\n/);
  expect(["state", "keys.json"].map((name) => existsSync(join(aside, name)))).toEqual([true, true]);
});

test("a history database that cannot be migrated does not stop the catalog from serving", async () => {
  alterDatabase("executions", "DELETE FROM d1_migrations");
  await server.start();
  await server.process.printed(/history database could not be migrated/);
  expect(await readSecret("first")).toBe("value of first");
  await server.stop();
});

test("data from a later release is refused", async () => {
  alterDatabase("actions", "INSERT INTO d1_migrations (name) VALUES ('9999_later.sql')");
  const { code, output } = await inDir(server.dataDir, "serve");
  expect([code, output]).toEqual([2, expect.stringMatching(/attune: .*later release.*9999_later\.sql/)]);
});
