import { execFileSync } from "node:child_process";
import { readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { strToU8, zipSync } from "fflate";
import { beforeAll, beforeEach, describe, expect, test } from "vitest";
import { writeArchive } from "../../engine/pack/archive.ts";
import { filesFrom } from "../../engine/pack/files.ts";
import { needs, tempDir } from "../support/index.ts";
import { ENGINES, runtime, ScriptedPool } from "./scripted-pool.ts";

beforeEach(needs("bwrap", "python3", "npm"));

const python = { runtime: runtime("python") };
const nodejs = { runtime: runtime("nodejs") };
const BIG_ID = '{"id":8202522731445525542,"name":"Zoë"}';

function wheel(version) {
  const info = `greeter-${version}.dist-info`;
  const files = {
    "greeter.py": `VERSION = "${version}"`,
    [`${info}/METADATA`]: `Metadata-Version: 2.1\nName: greeter\nVersion: ${version}\n`,
    [`${info}/WHEEL`]: "Wheel-Version: 1.0\nGenerator: test\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
    [`${info}/RECORD`]: "",
  };
  const bytes = zipSync(
    Object.fromEntries(Object.entries(files).map(([path, text]) => [path, strToU8(text)])),
  );
  return { name: `greeter-${version}-py3-none-any.whl`, bytes };
}

async function tarball(version) {
  const manifest = JSON.stringify({ name: "greeter", version });
  const files = { "package/package.json": manifest, "package/index.js": `exports.version = "${version}";` };
  return new Uint8Array(await (await writeArchive(filesFrom(files))).arrayBuffer());
}

describe.concurrent.each(ENGINES)("on %s", (engine) => {
  let pool;
  let runner;

  beforeAll(async () => {
    const wheels = tempDir("wheels");
    execFileSync("chmod", ["755", wheels]);
    writeFileSync(join(wheels, wheel("2.0").name), wheel("2.0").bytes);
    const env = {
      ATTUNE_PYTHON: "python3",
      PIP_NO_INDEX: "1",
      PIP_FIND_LINKS: wheels,
      npm_config_offline: "true",
    };
    pool = await ScriptedPool.start();
    runner = await pool.join({ engine, env });
  });

  test("Python runs in a venv of the host's python3, with the pack's lib and none of the runner's pip settings", async () => {
    const source = `import helper, os, sys
print(helper.X, sys.prefix != sys.base_prefix, sys.version.split()[0], "PIP_FIND_LINKS" in os.environ)
import ssl, sqlite3`;
    const bundle = await pool.pack({
      "lib/helper.py": "X = 1",
      "actions/a.py": source,
      "requirements.txt": "# none\n",
    });
    const version = execFileSync("python3", ["-V"], { encoding: "utf8" }).trim().split(" ")[1];
    expect(await pool.run("a.py", { bundle, ...python })).toMatchObject({
      stdout: `1 True ${version} False\n`,
      stderr: "",
    });
  });

  test("a version range picks among the interpreters that the runner announced", async () => {
    const { versions } = runner.hello.runtimes.find(({ name }) => name === "nodejs");
    const wanted = versions.at(-1);
    const { stdout } = await pool.runFile("a.js", "console.log(process.versions.node)", {
      runtime: runtime("nodejs", wanted),
    });
    expect(stdout).toBe(`${wanted}\n`);
  });

  test.each([
    ["a.py", python, "def run(id, name):\n  print('log', end='')\n  return {'id': id, 'name': name}"],
    ["a.py", python, "async def run(**all):\n  print('log')\n  return all"],
    [
      "a.js",
      nodejs,
      "exports.run = async (all) => { console.log('log'); setInterval(() => {}, 1000); return all; };",
    ],
    ["a.mjs", nodejs, "export function run(all) { process.stdout.write('log'); return all; }"],
    [
      "a.ts",
      { runtime: runtime("deno") },
      "export function run(all: object) { console.log('log'); return all; }",
    ],
  ])("the run function in %s gets the parameters and returns the data", async (name, more, source) => {
    const outcome = await pool.runFile(name, source, {
      ...more,
      parameters: BIG_ID,
      parameter_format: "dotenv",
    });
    expect(outcome).toMatchObject({ status: "completed", stdout: expect.stringMatching(/^log\n/) });
    expect(outcome.result).toContain(`"data":${BIG_ID}`);
  });

  test.each([
    ["a.py", python, "def run():\n  raise ValueError('no luck')", "ValueError: no luck"],
    ["a.py", python, "import absent", "No module named 'absent'"],
    ["a.js", nodejs, "exports.run = () => { throw new Error('no luck'); };", "Error: no luck"],
    ["a.js", nodejs, "require('absent')", "Cannot find module 'absent'"],
  ])("a throw in %s fails the run and is named in its error", async (name, more, source, error) => {
    expect(await pool.runFile(name, source, more)).toMatchObject({
      status: "failed",
      error: expect.stringContaining(error),
    });
  });

  test("a file with a main guard runs as a script, and its envelope is opened", async () => {
    const source = `def run():\n  raise Exception()\nif __name__ == "__main__":\n  print('{"result": 7, "status": "success"}')`;
    expect((await pool.runFile("a.py", source, { ...python, output_format: "json" })).data).toBe(7);
  });

  test("a script that only seems to export run, as a bundle may, runs as a script", async () => {
    const source = "((exports) => { exports.run = 1; })({}); process.stdin.pipe(process.stdout);";
    const outcome = await pool.runFile("a.js", source, {
      ...nodejs,
      parameters: { a: 1 },
      output_format: "json",
    });
    expect(outcome).toMatchObject({ status: "completed", data: { a: 1 } });
  });

  test("builtin JavaScript runs on the runner's own engine", async () => {
    const source = 'console.log("Deno" in globalThis ? "deno" : "node")';
    expect((await pool.runFile("a.mjs", source, { runtime: runtime("builtin") })).stdout).toBe(`${engine}\n`);
  });

  test("two packs get conflicting versions of a Node package, by require and by import", async () => {
    const runs = ["1.0.0", "2.0.0"].map(async (version) => {
      const bundle = await pool.pack({
        "package.json": '\uFEFF{"dependencies":{"greeter":"file:greeter.tgz"}}',
        "greeter.tgz": await tarball(version),
        "actions/a.js": 'console.log(require("greeter").version)',
        "actions/a.mjs": 'import { version } from "greeter"; console.log(version)',
      });
      const both = ["a.js", "a.mjs"].map((entry) =>
        pool.run(entry, { bundle, pack_ref: `node${version}`, ...nodejs }),
      );
      return (await Promise.all(both)).map(({ stdout, stderr }) => stdout + stderr).join("");
    });
    expect(await Promise.all(runs)).toEqual(["1.0.0\n1.0.0\n", "2.0.0\n2.0.0\n"]);
  });

  // The slow part is pip, which is the same under either engine.
  test.runIf(engine === "node")(
    "two packs get conflicting versions of a Python package, built once each",
    async () => {
      const action = { "actions/a.py": "import greeter; print(greeter.VERSION)" };
      const vendored = wheel("1.0");
      const one = {
        ...action,
        [vendored.name]: vendored.bytes,
        "requirements.txt": `./${vendored.name}\r\n`,
      };
      const two = { ...action, "requirements.txt": Buffer.from("\uFEFFgreeter==2.0\r\n", "utf16le") };
      const packs = [
        ["py1", one],
        ["py2", two],
        ["py2", { ...two, "README.md": "a later version" }],
      ];
      const runs = packs.map(async ([pack_ref, files]) =>
        pool.run("a.py", { bundle: await pool.pack(files), pack_ref, ...python }),
      );
      expect((await Promise.all(runs)).map(({ stdout, stderr }) => stdout + stderr)).toEqual([
        "1.0\n",
        "2.0\n",
        "2.0\n",
      ]);
      const built = readdirSync(join(runner.stateDir, "environments")).filter((name) =>
        /^py\d.*ready$/.test(name),
      );
      expect(built).toHaveLength(2);
    },
  );

  test("a failed build fails the run, shows its log and leaves no environment", async () => {
    const bundle = await pool.pack({
      "package.json": '{"dependencies":{"absent":"file:absent.tgz"}}',
      "actions/a.js": "",
    });
    const outcome = await pool.run("a.js", { bundle, pack_ref: "broken", ...nodejs });
    expect(outcome).toMatchObject({
      status: "failed",
      started_at: null,
      stderr: expect.stringContaining("npm"),
    });
    expect(outcome.error).toMatch(/environment of pack 'broken' could not be built.*absent/);
    const left = readdirSync(join(runner.stateDir, "environments")).filter((name) =>
      name.startsWith("broken"),
    );
    expect(left).toEqual([expect.stringMatching(/\.log$/)]);
  });
});
