import { existsSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test, vi } from "vitest";
import { packChecksum } from "../../cli/pack/checksum.ts";
import { indexEntry } from "../../cli/pack/index-entry.ts";
import { indexMerge, indexUpdate } from "../../cli/pack/index-files.ts";
import { exitCodeOf, testPackPath } from "../../cli/pack/test.ts";
import { needs, tempDir } from "../support/index.ts";
import { commit, git, packFiles, writeFiles } from "./support.ts";

const packDir = (testing, files = {}) =>
  writeFiles(tempDir("pack"), packFiles("demo", "1.0.0", `testing: ${JSON.stringify(testing)}`, files));
const countsOf = (run) =>
  Object.fromEntries(
    run.test_suites.map((suite) => [suite.name, suite.error ?? [suite.passed, suite.failed, suite.skipped]]),
  );
const failuresOf = (suite) =>
  suite.test_cases.filter(({ status }) => status === "failed" || status === "error");

describe("pack test DIR", () => {
  const PYTHON_CASES = `import unittest
from helper import double
class Cases(unittest.TestCase):
    def test_doubles(self):
        "Has a docstring."
        self.assertEqual(double(2), 4)
    def test_wrong(self): self.assertEqual(double(2), 5)
    @unittest.skip("later")
    def test_later(self): pass
`;
  const PYTHON = { "lib/helper.py": "def double(x): return 2 * x\n", "tests/test_cases.py": PYTHON_CASES };

  test("unittest and the runner's pytest give each case, in the newer and the older form", async (context) => {
    needs("python3", "pytest")(context);
    const run = await testPackPath(
      packDir(
        {
          runners: { unit: { type: "unittest", entry_point: "tests/test_cases.py" }, py: { type: "pytest" } },
          test_suites: [
            { name: "older", runner: "python_unittest", working_dir: "tests", test_files: ["test_cases.py"] },
          ],
        },
        PYTHON,
      ),
    );
    expect(countsOf(run)).toEqual({ unit: [1, 1, 1], py: [1, 1, 1], older: [1, 1, 1] });
    for (const suite of run.test_suites) {
      expect(suite.test_cases).toHaveLength(3);
      expect(failuresOf(suite)).toMatchObject([
        { name: expect.stringContaining("test_wrong"), error_message: expect.stringContaining("4 != 5") },
      ]);
    }
    expect(exitCodeOf(run)).toBe(1);
  });

  test("a manifest's commands find pytest, and are read from their summary or their result file", async (context) => {
    needs("python3", "pytest")(context);
    const tests = [
      { name: "summary", runner: "python", command: "python3 -m pytest -q tests" },
      {
        name: "file",
        runner: "python",
        command: "pytest --junit-xml=out/a.xml",
        result_format: "junit-xml",
        result_path: "out/",
      },
    ];
    const run = await testPackPath(packDir({ discovery: { method: "manifest", tests } }, PYTHON));
    expect(countsOf(run)).toEqual({ summary: [1, 1, 1], file: [1, 1, 1] });
    expect(run.test_suites[1].test_cases).toHaveLength(3);
  });

  test("a command can start a shell script that has neither a run bit nor a #! line", async () => {
    const run = await testPackPath(
      packDir({ command: "./tests/all.sh" }, { "tests/all.sh": "echo 'Passed: 2'\n" }),
    );
    expect(countsOf(run)).toEqual({ tests: [2, 0, 0] });
  });

  test("Jest's cases are counted, and so is a file that does not load", async (context) => {
    needs("jest")(context);
    const files = {
      "tests/a.test.js":
        'test("adds", () => expect(1 + 1).toBe(2));\ntest("wrong", () => expect(1).toBe(2));\ntest.skip("later", () => {});',
      "tests/broken.test.js": 'require("./absent");',
    };
    const run = await testPackPath(packDir({ enabled: true }, files));
    expect(countsOf(run)).toEqual({ jest: [1, 2, 1] });
    expect(
      failuresOf(run.test_suites[0])
        .map(({ name }) => name)
        .sort(),
    ).toEqual(["broken.test.js", "wrong"]);
  });

  test("scripts report in every format, and only what this run wrote counts", async () => {
    const xml = '<testsuite><testcase name="é"/><testcase name="b"><skipped/></testcase></testsuite>';
    const script = (name, more) => ({ type: "script", entry_point: `tests/${name}.sh`, ...more });
    const directory = packDir(
      {
        runners: {
          simple: script("simple"),
          tap: script("tap", { result_format: "tap" }),
          json: script("json", { result_format: "json" }),
          junit: script("junit", { result_format: "junit-xml", result_path: "results/" }),
        },
      },
      {
        "tests/simple.sh":
          "\ufeff#!/bin/sh\r\ntouch made || exit 1\r\necho 'Total Tests: 3'\r\necho 'Passed: 3'\r\n",
        "tests/tap.sh": "test ! -e made && printf '1..2\\nok 1\\nok 2 # SKIP\\n'",
        "tests/json.sh": `echo '{"total": 4, "passed": 4, "failed": 0}'`,
        "tests/junit.sh": "cp tests/utf16 results/new.xml",
        "tests/utf16": Buffer.from(`\ufeff${xml}`, "utf16le"),
        "results/stale.xml": '<testsuite><testcase name="old"><failure/></testcase></testsuite>',
      },
    );
    const run = await testPackPath(directory);
    expect(countsOf(run)).toEqual({ simple: [3, 0, 0], tap: [1, 0, 1], json: [4, 0, 0], junit: [1, 0, 1] });
    expect(run).toMatchObject({ status: "passed", total_tests: 11, pass_rate: 1 });
    expect(exitCodeOf(run)).toBe(0);
    expect(existsSync(join(directory, "made"))).toBe(false);
  });

  test("tests see neither the host's files nor its variables, not even through a result link", async (context) => {
    needs("bwrap")(context);
    const secret = join(writeFiles(tempDir(), { "r.json": '{"passed": 7}' }), "r.json");
    vi.stubEnv("HOST_SECRET", "x");
    const tests = [
      { name: "blind", command: `test ! -e ${secret} && test -z "$HOST_SECRET$ATTUNE_API_TOKEN"` },
      { name: "link", command: `ln -s ${secret} r.json`, result_format: "json", result_path: "r.json" },
    ];
    expect(countsOf(await testPackPath(packDir({ tests })))).toEqual({ blind: [1, 0, 0], link: [0, 1, 0] });
  });

  test("a suite that hangs fails; one that cannot start is told apart; --runtime picks suites", async () => {
    const directory = packDir(
      {
        runners: {
          shell: { entry_point: "hang.sh", timeout: 0.3 },
          unit: { type: "unittest", entry_point: "absent.py" },
        },
      },
      { "hang.sh": "sleep 300" },
    );
    const hung = await testPackPath(directory, { runtime: "bash" });
    expect(hung.test_suites).toMatchObject([{ test_cases: [{ error_message: "Timed out after 0.3 s" }] }]);
    const unstarted = await testPackPath(directory, { runtime: "python" });
    expect(countsOf(unstarted)).toEqual({ unit: "'absent.py' is not in the pack" });
    expect([exitCodeOf(hung), exitCodeOf(unstarted)]).toEqual([1, 2]);
    await expect(testPackPath(packDir({ enabled: false }))).rejects.toThrow(/has no tests/);
  });
});

describe("index tools", () => {
  const readIndex = (path) => JSON.parse(readFileSync(path, "utf8"));
  const versionsIn = (path) => readIndex(path).packs.map(({ ref, version }) => `${ref}@${version}`);
  const add = (index, ref, version, options = {}) =>
    indexUpdate({
      index,
      from: { directory: writeFiles(tempDir(), packFiles(ref, version)) },
      gitUrl: "https://example.com/p.git",
      ...options,
    });

  test("a directory's checksum leaves out .git and links", async () => {
    const directory = writeFiles(tempDir(), { "nested/file.txt": "fixture\n", ".git/HEAD": "x" });
    symlinkSync("nested/file.txt", join(directory, "link"));
    expect(await packChecksum(directory)).toEqual({
      checksum: "sha256:e9837162383488cb9b187ea585ce8963634d7d04f75abeb0c43d5456de0d6b13",
    });
    await expect(packChecksum(join(directory, "absent"))).rejects.toThrow(/no directory or archive/);
  });

  test("an entry describes the pack, and hashes what a checkout will have", async (context) => {
    needs("git")(context);
    const directory = tempDir();
    const head = commit(
      directory,
      packFiles("demo", "1.0.0", "author: Ops\nlicense: MIT\ntags: [x]\ndependencies: [base@^1]"),
    );
    const { checksum } = await packChecksum(directory);
    writeFiles(directory, { "untracked.log": "x" });
    const gitUrl = "https://example.com/demo.git";
    expect(await indexEntry(directory, { gitUrl })).toMatchObject({
      warnings: [],
      entry: {
        ref: "demo",
        author: "Ops",
        license: "MIT",
        keywords: ["x"],
        dependencies: { packs: ["base@^1"] },
        contents: { actions: [{ name: "which", description: "Prints the version" }], rules: [] },
        install_sources: [{ type: "git", url: gitUrl, ref: head, checksum }],
      },
    });
    git(directory, "tag", "v1.0.0");
    writeFiles(directory, { "actions/which.sh": "changed" });
    expect((await indexEntry(directory, { gitUrl })).warnings).toEqual([
      expect.stringContaining("differ from v1.0.0"),
    ]);
    await expect(indexEntry(directory, { gitUrl: "https://me:pw@example.com/a" })).rejects.toThrow(
      /leave the user/,
    );
  });

  test("index-update adds versions, and replaces one only when told to", async () => {
    const index = join(tempDir(), "index.json");
    await add(index, "b", "1.0.0");
    await add(index, "b", "1.1.0");
    await add(index, "a", "1.0.0");
    await expect(add(index, "b", "1.0.0")).rejects.toThrow(/already in the index/);
    expect(await add(index, "b", "1.2.0", { update: true })).toMatchObject({ replaced: "1.1.0" });
    expect(versionsIn(index)).toEqual(["a@1.0.0", "b@1.2.0", "b@1.0.0"]);

    const checksum = `sha256:${"0".repeat(64)}`;
    await indexUpdate({ index, from: { ref: "a" }, archiveUrl: "a.tgz", checksum });
    expect(readIndex(index).packs[0].install_sources).toMatchObject([
      { type: "archive", checksum },
      { type: "git", ref: "v1.0.0" },
    ]);
  });

  test("an index saved on Windows keeps its other fields, and a faulty one is left alone", async () => {
    const text = '{\r\n"registry_name": "Café", "mirror": 12345678901234567890, "packs": []}';
    const folder = writeFiles(tempDir(), {
      "utf16.json": Buffer.from(`\ufeff${text}`, "utf16le"),
      "bad.json": '{"packs": [{"ref": "x"}]}',
    });
    await add(join(folder, "utf16.json"), "a", "1.0.0");
    expect(readFileSync(join(folder, "utf16.json"), "utf8")).toMatch(/"Café".*12345678901234567890/s);
    await expect(add(join(folder, "bad.json"), "a", "1.0.0")).rejects.toThrow(/packs\[0\] \(x\)/);
    expect(readIndex(join(folder, "bad.json"))).toEqual({ packs: [{ ref: "x" }] });
  });

  test("index-merge keeps the highest version of each pack, and overwrites only with force", async () => {
    const [first, second, output] = ["1", "2", "out"].map((name) => join(tempDir(), `${name}.json`));
    await add(first, "a", "1.10.0");
    await add(second, "a", "1.9.0");
    await add(second, "b", "1.0.0");
    expect(await indexMerge([second, first], { output })).toMatchObject({
      loaded: 3,
      unique: 2,
      duplicates: 1,
    });
    expect(versionsIn(output)).toEqual(["a@1.10.0", "b@1.0.0"]);
    await expect(indexMerge([first], { output })).rejects.toThrow(/--force/);
    expect(await indexMerge([first], { output, force: true })).toMatchObject({ unique: 1 });
  });
});
