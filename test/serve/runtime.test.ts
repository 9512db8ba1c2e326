import { execFileSync } from "node:child_process";
import { hash, randomBytes } from "node:crypto";
import { existsSync } from "node:fs";
import { join } from "node:path";
import * as fc from "fast-check";
import { beforeAll, expect, test } from "vitest";
import { layoutOf } from "../../cli/serve/data-dir.ts";
import { removeEmptyActors } from "../../cli/serve/empty-actors.ts";
import { buildWorker } from "../../scripts/build/targets.ts";
import { eventually, needs, startServer, type TestServer } from "../support/index.ts";
import { familyOf, memberOf, WORKERD } from "./processes.ts";

let server: TestServer;

const call = (path: string, init?: RequestInit) => fetch(server.url + path, init);
const json = async (path: string, init?: RequestInit) => (await call(path, init)).json();
const sql = async (body: string) => (await json("/sql", { method: "POST", body })).results;

beforeAll(async () => {
  const workerScript = await buildWorker({
    outfile: "dist/probe-worker/index.js",
    replace: { "workers/index.ts": "test/serve/probe-worker.ts" },
  });
  server = await startServer({ workerScript, slots: 0 });
});

test("no header lets a caller choose its address or scheme", async () => {
  const claimed = "203.0.113.9";
  const headers = {
    "cf-connecting-ip": claimed,
    "x-forwarded-for": claimed,
    "x-real-ip": claimed,
    "x-forwarded-proto": "https",
    "mf-cf-blob": JSON.stringify({ clientIp: claimed, country: "AQ" }),
    "mf-original-url": "https://example.test/bucket",
  };
  expect(await json("/", { headers })).toEqual({
    caller: "127.0.0.1",
    protocol: "http:",
    cf: { clientIp: expect.stringMatching(/^127\.0\.0\.1:\d+$/) },
  });
});

test("Miniflare's development paths are ordinary requests to the Worker", async () => {
  for (const path of ["/cdn-cgi/handler/scheduled", "/cdn-cgi/mf/reload", "/cdn-cgi/explorer", "/core/log"]) {
    expect(await json(path, { headers: { "mf-op": "GET" } })).toMatchObject({ caller: "127.0.0.1" });
  }
});

test("the public port is the only socket that the server listens on", (context) => {
  needs("ss")(context);
  const pids = familyOf(server.process.pid).map(({ pid }) => `pid=${pid},`);
  const sockets = execFileSync("ss", ["-Hlnptux"], { encoding: "utf8" })
    .split("\n")
    .filter((line) => pids.some((pid) => line.includes(pid)));
  expect(sockets).toEqual([expect.stringContaining(new URL(server.url).host)]);
});

test("migrations that race are applied once, and recorded as wrangler records them", async () => {
  expect((await call("/migrate")).status).toBe(200);
  const rows = await sql("SELECT * FROM d1_migrations ORDER BY id");
  expect(rows[0]).toEqual({ id: 1, name: "0000_initial.sql", applied_at: expect.any(String) });
  expect(server.output).not.toContain("could not be migrated");
});

test("an object comes back from the bucket whole, or by any range", async () => {
  const bytes = randomBytes(2 * 1024 * 1024 + 17);
  const digestOf = async (path: string) => hash("sha256", await (await call(path)).bytes());
  await call("/bucket", { method: "PUT", body: bytes });
  expect(await digestOf("/bucket")).toBe(hash("sha256", bytes));

  const nearAnEdge = fc
    .tuple(fc.nat(2), fc.integer({ min: -2, max: 2 }))
    .map(([mb, by]) => Math.abs(mb * 2 ** 20 + by));
  const readsRange = async (offset: number, length: number) =>
    (await digestOf(`/bucket?offset=${offset}&length=${length + 1}`)) ===
    hash("sha256", bytes.subarray(offset, offset + length + 1));
  await fc.assert(fc.asyncProperty(nearAnEdge, nearAnEdge, readsRange), { seed: 1, numRuns: 25 });

  await call("/bucket", { method: "PUT", body: "" });
  const empty = await call("/bucket");
  expect([empty.status, await empty.text()]).toEqual([200, ""]);
  await call("/bucket", { method: "DELETE" });
  expect((await call("/bucket")).status).toBe(404);
});

test("a write to an actor, a database or the bucket is synced to disk before it is answered", async (context) => {
  needs("strace")(context);
  const writes = {
    "state/actors/attune-Feed": () => call("/actor/write"),
    "state/d1": () => sql(`CREATE TABLE t${Date.now()} (a)`),
    "state/r2/blobs": () => call("/bucket", { method: "PUT", body: "bytes" }),
  };
  // As its parent, since an ordinary user may not attach to a running process.
  await server.restart({ under: ["strace", "-Dfy", "--seccomp-bpf", "-e", "trace=fsync,fdatasync,writev"] });
  context.onTestFinished(() => server.restart({ under: [] }));
  const traced = server.process;
  const traceOf = async (write) => {
    const from = traced.output.length;
    await write();
    await eventually(() => traced.output.includes("HTTP/1.1 200", from));
    return traced.output.slice(from, traced.output.indexOf("HTTP/1.1 200", from));
  };
  for (const [place, write] of Object.entries(writes)) {
    // Once beforehand, since opening a database syncs it too.
    await traceOf(write);
    expect(await traceOf(write)).toMatch(new RegExp(`sync\\(.*${place}`));
  }
});

test("after kill -9 an actor keeps its data, and its alarm rings with no request", async () => {
  const kept = await json("/actor/write?name=kept");
  await call("/actor/alarm?name=sleeper");
  await server.kill();
  await server.start({ env: { ATTUNE_LIFE: "two", ATTUNE_TRUSTED_PROXIES: "127.0.0.1, 10.0.0.0/8" } });
  await server.process.printed(/alarm rang in life two/);
  expect(await json("/actor/read?name=kept")).toEqual(kept);
});

test("the file of an actor that has erased itself is removed once it is idle, and no other", async () => {
  const kept = await json("/actor/write?name=kept");
  await call("/actor/write?name=erased");
  const { id } = await json("/actor/forget?name=erased");
  const file = join(server.dataDir, "state/actors/attune-Feed", `${id}.sqlite`);
  expect(existsSync(file)).toBe(true);
  const { pid } = memberOf(server.process.pid, WORKERD);
  await eventually(() => removeEmptyActors(layoutOf(server.dataDir), pid).then(() => !existsSync(file)), {
    intervalMs: 1_000,
  });
  expect(await json("/actor/read?name=kept")).toEqual(kept);
  expect(await json("/actor/write?name=erased")).toEqual({ id, value: expect.any(Number) });
});

test.for([
  [{}, "127.0.0.1"],
  [{ "x-real-ip": "203.0.113.9" }, "203.0.113.9"],
  [{ "x-forwarded-for": "198.51.100.1, 203.0.113.9, 10.1.2.3" }, "203.0.113.9"],
  [{ "x-forwarded-for": "203.0.113.9:4711", "x-real-ip": "198.51.100.1" }, "203.0.113.9"],
  [{ "x-forwarded-for": "[2001:DB8:0::1]:443" }, "2001:db8::1"],
  [{ "x-forwarded-for": "::ffff:203.0.113.9" }, "203.0.113.9"],
  [{ "x-forwarded-for": "203.0.113.9, unknown" }, null],
  [{ "cf-connecting-ip": "203.0.113.9" }, "127.0.0.1"],
  [{ "x-forwarded-proto": "no such / scheme" }, "127.0.0.1"],
])("behind a trusted proxy, %j comes from %s", async ([headers, caller]) => {
  expect(await json("/", { headers })).toMatchObject({ caller });
});
