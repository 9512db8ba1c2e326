import { spawnSync } from "node:child_process";
import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { zipSync } from "fflate";
import { beforeAll, beforeEach, describe, expect, test } from "vitest";
import { packChecksum } from "../../cli/pack/checksum.ts";
import { indexUpdate } from "../../cli/pack/index-files.ts";
import { initPack } from "../../cli/pack/init.ts";
import { testPackPath } from "../../cli/pack/test.ts";
import { checksumOf } from "../../engine/registry/checksum.ts";
import { eventually, needs, startServer, tempDir } from "../support/index.ts";
import { installPack, uploadPack } from "../support/packs.ts";
import { grant, userWith } from "../support/users.ts";
import {
  archiveOf,
  commit,
  git,
  packFiles,
  requiring,
  serveFolder,
  testedBy,
  writeFiles,
} from "./support.ts";

const INDEX_KEY = "index-key-5f1c9a7e";
const PASSWORD = "pass/word-83d1b6";
const FAILING = testedBy("echo 'FAIL: the sum'; echo 'Passed: 3'; echo 'Failed: 1'");

let server;
let api;
/** The one folder of the runner's disk that it may install from. */
let root;
let site;
let otherSite;

beforeAll(async () => {
  root = tempDir("sources");
  [site, otherSite] = await Promise.all([serveFolder(tempDir("site")), serveFolder(tempDir("other"))]);
  site.routes.set("/private/", requiring("x-api-key", INDEX_KEY));
  for (const folder of [join(site.folder, "private"), otherSite.folder, root])
    writeFiles(folder, { "index.json": '{"packs": []}' });
  const indices = [
    { name: "public", url: `${otherSite.url}/index.json`, priority: 2 },
    {
      name: "private",
      url: `${site.url}/private/index.json`,
      priority: 1,
      headers: { "X-Api-Key": `\${INDEX_KEY}` },
    },
    { name: "disk", url: `file://${root}/index.json`, priority: 3 },
    { name: "off", url: `${otherSite.url}/off.json`, enabled: false },
  ];
  const dataDir = writeFiles(tempDir("data"), {
    "config.yaml": `pack_registry: ${JSON.stringify({ indices })}`,
    "runner.yaml": `source_roots: [${root}]`,
  });
  server = await startServer({ dataDir, env: { INDEX_KEY, ATTUNE__PACK_REGISTRY__ALLOW_HTTP: "true" } });
  api = server.api;
});

const install = (source, options = {}) => api.post("/packs/install", { source, ...options });
const execute = (action_ref, parameters, as = api) =>
  as.post("/executions/execute?wait=60", { action_ref, parameters });
const runningVersion = async (ref) => (await execute(`${ref}.which`)).data?.result.stdout.trim();

async function installed(source, options) {
  const reply = await install(source, options);
  expect(reply.status, reply.text).toBe(201);
  return reply.data;
}

function expectRefusal(reply, status, reason) {
  expect({ status: reply.status, error: reply.body.error }).toEqual({
    status,
    error: expect.stringMatching(reason),
  });
}

async function hosted(name, files) {
  writeFiles(site.folder, { [name]: files instanceof Uint8Array ? files : await archiveOf(files) });
  return `${site.url}/${name}`;
}

/** Puts a pack's archive beside a registry's index, with no extension, and lists it. */
async function publish(registry, ref, version, manifest = "", options = {}) {
  const folder = { private: join(site.folder, "private"), public: otherSite.folder }[registry];
  const files = packFiles(ref, version, manifest);
  writeFiles(folder, { [`${ref}-${version}`]: await archiveOf(files) });
  const from = { directory: writeFiles(tempDir(), files) };
  await indexUpdate({ index: join(folder, "index.json"), from, archiveUrl: `${ref}-${version}`, ...options });
}

describe("git", () => {
  beforeEach(needs("git"));

  test("a local repository installs at a branch, a tag or a commit, long or short", async () => {
    const repository = join(root, "repo");
    const first = commit(repository, packFiles("fromgit", "1.0.0"));
    commit(repository, packFiles("fromgit", "1.1.0"));
    git(repository, "tag", "--annotate", "--message=Release", "v1.1.0");
    git(repository, "checkout", "--quiet", "-b", "next/2");
    commit(repository, packFiles("fromgit", "2.0.0"));
    git(repository, "checkout", "--quiet", "main");

    for (const [ref_spec, version] of [
      ["next/2", "2.0.0"],
      [first, "1.0.0"],
      ["v1.1.0", "1.1.0"],
    ])
      expect((await installed(repository, { ref_spec, force: true })).pack.version).toBe(version);
    const { pack } = await installed("git", {
      url: `file://${repository}`,
      ref_spec: first.slice(0, 8),
      force: true,
    });
    expect(pack.installation).toMatchObject({
      source_type: "git",
      git_commit: first,
      installed_by_login: "admin",
    });
    expect(await runningVersion("fromgit")).toBe("1.0.0");
    expectRefusal(await install(repository, { ref_spec: "absent", force: true }), 400, /absent/);
  });

  test("over HTTP a password is used, and the pack may lie in pack/", async () => {
    const files = Object.entries(packFiles("secured", "1.0.0")).map(([path, text]) => [`pack/${path}`, text]);
    commit(join(site.folder, "secured"), Object.fromEntries(files));
    site.routes.set("/secured/", requiring("authorization", `Basic ${btoa(`me:${PASSWORD}`)}`));
    const url = `${site.url}/secured/.git`;
    expectRefusal(await install(url), 400, /git fetch failed/);
    const { pack } = await installed(url.replace("//", `//me:${encodeURIComponent(PASSWORD)}@`));
    expect(pack.installation.source_url).toBe(url);
  });

  test("a pack/ that links out of the repository is refused", async () => {
    const repository = writeFiles(join(root, "linked"), { README: "" });
    symlinkSync(writeFiles(tempDir(), packFiles("outside", "1.0.0")), join(repository, "pack"));
    commit(repository, {});
    expectRefusal(await install(`file://${repository}`), 400, /leaves the pack/);
  });

  test.each([
    [{ source: "--upload-pack=touch x" }, /start with '-'/],
    [{ source: "ext::sh -c id" }, /remote helpers/],
    [{ source: "/repo", ref_spec: "--output=x" }, /not the name of a branch/],
  ])("%j never reaches git", async (body, reason) => {
    expectRefusal(await api.post("/packs/install", body), 400, reason);
  });
});

describe("archives and directories", () => {
  test("an archive installs by URL, with its credentials kept from where it redirects to", async () => {
    writeFiles(otherSite.folder, { blob: await archiveOf(packFiles("moved", "1.0.0")) });
    site.routes.set("/moved.tgz", (_request, response) =>
      response.writeHead(302, { location: `${otherSite.url}/blob` }).end(),
    );
    const { pack } = await installed(
      `${site.url}/moved.tgz?sig=${INDEX_KEY}`.replace("//", `//me:${encodeURIComponent(PASSWORD)}@`),
    );
    expect(pack.installation).toMatchObject({ source_type: "archive", source_url: `${site.url}/moved.tgz` });
    expect(site.requests.at(-1)).toMatchObject({
      search: `?sig=${INDEX_KEY}`,
      headers: { authorization: expect.any(String) },
    });
    expect(otherSite.requests.at(-1).headers).not.toHaveProperty("authorization");
  });

  test("a short password, such as `pass`, does not garble the report", async () => {
    const url = await hosted("short.tgz", packFiles("passport", "1.0.0", testedBy("true")));
    expect(await installed(url.replace("//", "//user:pass@"))).toMatchObject({
      pack_ref: "passport",
      test_result: { status: "passed" },
    });
  });

  test("a directory and a zip file install from the runner's roots, and from nowhere else", async () => {
    const inside = writeFiles(join(root, "plain"), packFiles("plain", "1.0.0"));
    expect((await api.post("/packs/register", { path: inside })).status).toBe(201);
    const zipped = Object.entries(packFiles("plain", "1.1.0")).map(([path, text]) => [
      `top/${path}`,
      Buffer.from(text),
    ]);
    writeFiles(root, { "plain.zip": zipSync(Object.fromEntries(zipped)) });
    expect((await installed(join(root, "plain.zip"), { upgrade: true })).pack.version).toBe("1.1.0");

    const outside = writeFiles(tempDir(), packFiles("outside", "1.0.0"));
    symlinkSync(outside, join(root, "door"));
    for (const source of [outside, `file://${outside}`, join(root, "door"), `${root}/../absent`])
      expectRefusal(await install(source), 403, /source_roots/);
    expectRefusal(await install(join(root, "absent")), 404, /no directory or archive/);
  });
});

describe("a bad install leaves the installed version running", () => {
  beforeAll(() => installPack(api, "steady", packFiles("steady", "1.0.0")));
  const next = (manifest, more) => packFiles("steady", "2.0.0", manifest, more);
  const cut = async () => (await archiveOf(next())).subarray(0, 120);

  test.each([
    ["a pack that is already there", next(), { upgrade: false }, 409, /already installed, at 1.0.0/],
    ["a wrong checksum", next(), { checksum: `sha256:${"0".repeat(64)}` }, 400, /Checksum mismatch/],
    ["a broken archive", cut, {}, 400, /damaged/],
    ["an oversized archive", () => Buffer.alloc(51 * 2 ** 20), {}, 413, /50 MB/],
    ["a path that leaves the pack", next("", { "../x": "" }), {}, 400, /leaves the pack/],
    ["bad YAML", next("", { "actions/which.yaml": "a: [\n" }), {}, 400, /actions\/which.yaml:\d/],
    ["failed tests", next(FAILING), {}, 400, /1 of 4 tests failed: the sum/],
    ["a missing dependency", next("dependencies: [nowhere]"), {}, 400, /requires nowhere/],
    [
      "a runtime that no runner has",
      next("runtime_deps: [nodejs>=999]"),
      {},
      400,
      /requires nodejs >=999, but connected/,
    ],
    ["a later API level", next("dependencies: { attune_version: '>=0.11' }"), {}, 400, /implements 0.10/],
    ["an environment that cannot be built", next("", { "package.json": "{" }), {}, 400, /package.json/],
  ])("%s", async (_name, content, options, status, reason) => {
    const url = await hosted("steady.tgz", typeof content === "function" ? await content() : content);
    expectRefusal(await install(url, { upgrade: true, ...options }), status, reason);
    expect(await runningVersion("steady")).toBe("1.0.0");
  });

  test("a job that is cancelled half-way", async () => {
    const url = await hosted("steady.tgz", next(testedBy("echo half-way; sleep 300")));
    const { status, data } = await api.post("/packs/install?wait=false", { source: url, force: true });
    expect(status).toBe(202);
    await eventually(async () =>
      (await api.get(`/executions/${data.id}/logs/stderr`)).text.includes("half-way"),
    );
    expect((await api.get(`/pack-jobs/${data.id}/result`)).status).toBe(202);
    await api.post(`/executions/${data.id}/cancel`);
    expectRefusal(await api.get(`/pack-jobs/${data.id}/result?wait=60`), 409, /cancelled/);
    expect(await runningVersion("steady")).toBe("1.0.0");
  });
});

test("a server that is killed half-way through an upgrade comes back with the installed version", async () => {
  const source = await hosted(
    "steady.tgz",
    packFiles("steady", "2.0.0", testedBy("echo half-way; sleep 300")),
  );
  const { data } = await api.post("/packs/install?wait=false", { source, force: true });
  await eventually(async () =>
    (await api.get(`/executions/${data.id}/logs/stderr`)).text.includes("half-way"),
  );
  await server.kill();
  await server.start();
  expectRefusal(await api.get(`/pack-jobs/${data.id}/result?wait=60`), 503, /abandoned/);
  expect(await runningVersion("steady")).toBe("1.0.0");
});

describe("registries", () => {
  test("a reference takes the highest version that fits, from the first registry that has one", async () => {
    for (const version of ["1.0.0", "2.1.0", "3.0.0-rc.1"])
      await publish("private", "slack", version, "description: Team chat");
    await publish("public", "slack", "9.0.0");
    for (const [source, version] of [
      ["slack@latest", "2.1.0"],
      ["slack@^1", "1.0.0"],
      ["slack@9.0.0", "9.0.0"],
      ["slack", "2.1.0"],
    ])
      expect((await installed(source, { force: true })).pack.version).toBe(version);
    expect((await api.get("/packs/slack")).data.installation).toMatchObject({
      registry: "private",
      checksum_verified: true,
    });
    expectRefusal(await install("slack@^4"), 404, /have only 2.1.0, 1.0.0, 3.0.0-rc.1, 9.0.0/);
    expectRefusal(await install("slack@^1", { registry: "public" }), 404, /have only 9.0.0/);
    expectRefusal(await install("slack", { no_registry: true }), 400, /must be absolute/);
  });

  test("they are listed and searched, from the cache unless asked otherwise", async () => {
    const { data } = await api.get("/registries?refresh=true");
    expect(data).toMatchObject([
      { name: "private", authenticated: true, pack_count: 1, error: null },
      { name: "public", authenticated: false },
      { name: "disk", error: null },
      { name: "off", enabled: false, pack_count: null },
    ]);
    const asked = site.requests.length;
    expect((await api.get("/registries/search?q=CHAT")).data).toMatchObject([
      { registry: "private", ref: "slack", version: "2.1.0", installed_version: "2.1.0" },
    ]);
    expect(site.requests).toHaveLength(asked);
  });

  test("sources are tried in order, and an index's header stays on its origin", async () => {
    const archive = await archiveOf(packFiles("mirrored", "1.0.0"));
    writeFiles(otherSite.folder, {
      mirrored: archive,
      tampered: await archiveOf(packFiles("mirrored", "1.0.0", "label: x")),
    });
    const install_sources = ["absent", `${otherSite.url}/tampered`, `${otherSite.url}/mirrored`].map(
      (url) => ({ type: "archive", url, checksum: checksumOf(archive, "sha1") }),
    );
    const folder = writeFiles(tempDir(), {
      "entry.json": JSON.stringify({ ref: "mirrored", version: "1.0.0", install_sources }),
    });
    await indexUpdate({
      index: join(site.folder, "private/index.json"),
      from: { entryFile: join(folder, "entry.json") },
    });
    const { warnings } = await installed("mirrored");
    expect(warnings).toEqual(
      [/HTTP 404/, /Checksum mismatch/, /sha1/].map((text) => expect.stringMatching(text)),
    );
    expect(JSON.stringify(otherSite.requests)).not.toContain(INDEX_KEY);
  });

  test("a source that holds another version than its entry says is refused", async () => {
    await publish("public", "liar", "1.0.0", "", { version: "2.0.0" });
    expectRefusal(await install("liar"), 400, /lists liar 2.0.0, but its source holds liar 1.0.0/);
  });

  test("while a private registry is down, no other stands in for it", async () => {
    await publish("public", "lookalike", "1.0.0");
    site.routes.set("/private/", requiring("x-api-key", "rotated"));
    const reply = await install("lookalike");
    site.routes.set("/private/", requiring("x-api-key", INDEX_KEY));
    expectRefusal(reply, 400, /'private' could not be read.*HTTP 401/);
  });

  test("dependencies come transitively, and none is registered unless all pass", async () => {
    await publish("public", "leaf", "1.4.0");
    await publish("private", "branch", "1.0.0", "dependencies: [leaf@^1]");
    await publish("public", "tree", "1.0.0", `dependencies: [branch]\n${FAILING}`);
    await publish(
      "public",
      "tree",
      "1.0.1",
      "dependencies: { packs: [branch] }\nruntime_deps: [shell, terraform]",
    );
    expectRefusal(await install("tree@1.0.0"), 400, /tests failed/);
    expect((await api.get("/packs/leaf")).status).toBe(404);

    expect(await installed("tree")).toMatchObject({
      installed_dependencies: [{ pack_ref: "leaf" }, { pack_ref: "branch" }],
      warnings: [expect.stringContaining("'terraform'")],
    });
    await publish("public", "leaf", "2.0.0");
    expectRefusal(
      await install("leaf@2", { upgrade: true }),
      400,
      /branch 1.0.0 requires leaf@\^1, which leaf 2.0.0 would break/,
    );
    expect((await installed("leaf@2", { force: true })).warnings).toEqual([
      expect.stringContaining("would break"),
    ]);
  });

  test("a pack goes from init through test, checksum and index-update to install", async (context) => {
    needs("git")(context);
    const directory = join(root, "fresh");
    await initPack(directory);
    expect((await testPackPath(directory)).status).toBe("passed");
    commit(directory, {});
    const { checksum } = await packChecksum(directory);
    await indexUpdate({
      index: join(root, "index.json"),
      from: { directory },
      gitUrl: `file://${directory}`,
    });
    expect(await installed("fresh@0.1.0")).toMatchObject({
      pack: { installation: { registry: "disk", checksum, checksum_verified: true } },
      test_result: { status: "passed" },
    });
  });
});

describe("tests gate an install", () => {
  const upload = (version, manifest, options) =>
    uploadPack(api, packFiles("gated", version, manifest), { skip_tests: false, ...options });

  test("as on_failure, min_pass_rate, force and skip_tests say, and every run is kept", async () => {
    const refused = await upload("1.0.0", FAILING);
    expectRefusal(refused, 400, /1 of 4 tests failed/);
    expect((await api.get(refused.body.details.test_result[0])).data).toMatchObject({
      trigger_reason: "install",
      failed: 1,
    });

    const failing = (more) => FAILING.replace(",  }", `, ${more} }`);
    expect((await upload("1.0.1", failing("min_pass_rate: 0.75"))).data).toMatchObject({
      test_result: { status: "passed" },
    });
    const warned = { test_result: { status: "failed" }, warnings: [expect.stringContaining("tests failed")] };
    expect((await upload("1.0.2", failing("on_failure: warn"), { upgrade: true })).data).toMatchObject(
      warned,
    );
    expect((await upload("1.0.3", failing("on_failure: ignore"), { upgrade: true })).data.warnings).toEqual(
      [],
    );
    expect((await upload("1.0.4", FAILING, { force: true })).data).toMatchObject(warned);
    expect((await upload("1.0.5", FAILING, { force: true, skip_tests: true })).data).toMatchObject({
      tests_skipped: true,
      test_result: null,
    });

    const run = await api.post("/packs/gated/test");
    expect(run.data).toMatchObject({
      status: "failed",
      pass_rate: 0.75,
      passRate: 0.75,
      packVersion: "1.0.5",
      triggerReason: "manual",
    });
    expect((await api.get("/packs/gated/tests/latest")).data.id).toBe(run.data.id);
    const { data } = await api.get("/packs/gated/tests");
    expect(data.map((row) => row.trigger_reason)).toEqual([
      "manual",
      "update",
      "update",
      "update",
      "install",
      "install",
    ]);
    expect((await api.get("/packs/tests?pack_ref=gated&status=passed")).data).toMatchObject([
      { pack_version: "1.0.1" },
    ]);
    expect((await api.get(`/packs/steady/tests/${run.data.id}`)).status).toBe(404);
    expectRefusal(await api.post("/packs/steady/test"), 400, /has no tests/);
  });
});

describe("step by step", () => {
  test("download, dependencies, build-envs and register-batch pass handles along", async (context) => {
    needs("python3")(context);
    const packs = [
      await hosted(
        "upper.tgz",
        packFiles("upper", "1.0.0", "dependencies: [lower@^1]", { "requirements.txt": "# none\n" }),
      ),
      await hosted("lower.tgz", packFiles("lower", "1.0.0")),
      `${site.url}/absent.zip`,
    ];
    const download = (await api.post("/packs/download", { packs, destination_dir: "/ignored" })).data;
    expect(download).toMatchObject({
      total_count: 3,
      success_count: 2,
      failure_count: 1,
      failed_packs: [{ source: packs[2] }],
    });
    const pack_paths = download.downloaded_packs.map(({ pack_path }) => pack_path);

    expect(
      (await api.post("/packs/dependencies", { pack_paths: [pack_paths[0], "staged:gone"] })).data,
    ).toMatchObject({
      dependencies: [
        { pack_ref: "lower", version_spec: "^1", required_by: "upper", already_installed: false },
      ],
      missing_dependencies: [{ pack_ref: "lower" }],
      runtime_requirements: { upper: { python: { manifest: "requirements.txt" }, nodejs: null } },
      errors: [{ pack_path: "staged:gone" }],
    });
    expect((await api.post("/packs/build-envs", { pack_paths })).data.summary).toMatchObject({
      success_count: 2,
      python_envs_built: 1,
    });
    expect((await api.post("/packs/register-batch", { pack_paths })).data).toMatchObject({
      registered_packs: [{ pack_ref: "lower" }, { pack_ref: "upper" }],
      failed_packs: [],
    });
    expect(await runningVersion("upper")).toBe("1.0.0");
  });

  test("core.install_packs chains them, and stops at a step that fails", async () => {
    await publish("public", "engine", "1.0.0");
    await publish("public", "car", "1.0.0", "dependencies: [engine]");
    const { data } = await execute("core.install_packs", { packs: ["car"] });
    expect(data).toMatchObject({
      status: "completed",
      result: { registered_packs: [{ pack_ref: "engine" }, { pack_ref: "car" }] },
    });
    expect((await execute("core.install_packs", { packs: ["absent"] })).data.result.error).toMatch(
      /'absent' not found/,
    );
  });
});

describe("rights", () => {
  test("running the core actions gives nobody packs:install", async () => {
    const user = await userWith(server, "core.executor");
    const source = await hosted("sneaked.tgz", packFiles("sneaked", "1.0.0"));
    const asked = site.requests.length;
    expect((await user.post("/packs/install", { source })).status).toBe(403);
    expect((await execute("core.install_pack", { source }, user)).data.result.error).toMatch(/packs:install/);
    expect((await execute("core.install_packs", { packs: [source] }, user)).data.result.error).toMatch(
      /packs:install/,
    );
    expect(site.requests).toHaveLength(asked);
  });

  test("someone else's workflow does not get the rights of an administrator who runs it", async () => {
    const tasks = [{ name: "t", action: "core.install_pack", input: { source: `${site.url}/sneaked.tgz` } }];
    await installPack(api, "bait", { "workflows/flow.yaml": JSON.stringify({ version: "1.0.0", tasks }) });
    expect((await execute("bait.flow")).data.result.error).toMatch(/packs:install/);
    expect((await api.get("/packs/sneaked")).status).toBe(404);
  });

  test("a right to install one pack runs no other's tests, and hands on nothing", async () => {
    const user = await userWith(server, grant("packs", "install", { pack_refs: ["mine"] }));
    const as = async (files) => user.post("/packs/install", { source: await hosted("narrow.tgz", files) });
    expectRefusal(await as(packFiles("theirs", "1.0.0", testedBy("true"))), 403, /packs:install on 'theirs'/);
    expect((await api.get("/packs/theirs/tests")).status).toBe(404);
    const greedy = {
      "actions/which.yaml": "entry_point: which.sh\ndefault_execution_permission_set_refs: [core.admin]",
    };
    expect((await as(packFiles("mine", "1.0.0", "", greedy))).status).toBe(403);
    expect((await as(packFiles("mine", "1.0.0"))).status).toBe(201);
  });

  test("the install actions cannot be rewritten, nor fed through keys", async () => {
    expect((await api.put("/actions/core.install_pack", { entrypoint: "job:other" })).status).toBe(409);
    const definition = { version: "1.0.0", tasks: [{ name: "t", action: "core.noop" }] };
    expect((await api.put("/workflows/core.install_packs", { definition })).status).toBe(409);
    expect((await api.put("/actions/core.install_pack", { timeout_seconds: 3000 })).status).toBe(200);
    const key = {
      ref: "core.registry",
      name: "registry",
      value: "public",
      owner_type: "pack",
      owner_pack_ref: "core",
    };
    expect((await api.post("/keys", key)).status).toBe(201);
    expect((await installed("slack", { force: true })).pack.installation.registry).toBe("private");
  });

  test("a URL with a password is refused as a plain parameter", async () => {
    const source = site.url.replace("//", `//me:${encodeURIComponent(PASSWORD)}@`);
    expect((await execute("core.download_packs", { packs: [source] })).status).toBe(400);
  });
});

test("a runner on Deno fetches, tests and registers too", async () => {
  const runner = await server.startRunner({ runtime: "deno", pool: "deno" });
  const url = await hosted("ondeno.tgz", packFiles("ondeno", "1.0.0", testedBy("true")));
  const { test_result } = await installed(url, { worker_selector: { pool: "deno" } });
  expect(test_result.status).toBe("passed");
  await runner.stop();
});

test("with no runner to take the job the reply says so, and a plain upload still works", async () => {
  const { id } = (await api.get("/workers?pool=default")).data[0];
  await api.post(`/workers/${id}/cordon`);
  expectRefusal(await install("slack"), 503, /cordoned/);
  expect((await uploadPack(api, packFiles("alone", "1.0.0"), { skip_tests: false })).status).toBe(201);
});

test("no credential is left in the data directory or the log", async () => {
  await server.stop();
  for (const secret of [INDEX_KEY, PASSWORD, encodeURIComponent(PASSWORD)]) {
    expect(spawnSync("grep", ["-rlF", secret, server.dataDir], { encoding: "utf8" })).toMatchObject({
      status: 1,
      stdout: "",
    });
    expect(server.output).not.toContain(secret);
  }
});
