import * as fc from "fast-check";
import { describe, expect, test } from "vitest";
import { planTests } from "../../engine/pack-tests/plan.ts";
import { parseReport } from "../../engine/pack-tests/reports.ts";
import { tallyOf, testCase } from "../../engine/pack-tests/tally.ts";
import { judgeProcess, runResult, suiteResult } from "../../engine/pack-tests/verdict.ts";

const countsOf = (tally) => tally && [tally.passed, tally.failed, tally.skipped];

describe("the testing block", () => {
  test.each([null, { enabled: false, on_failure: "anything" }, { enabled: true }])(
    "%j plans no tests",
    (block) => {
      expect(planTests(block, ["pack.yaml"])).toBeNull();
    },
  );

  test("with no runners, the files in the folder decide", () => {
    const paths = ["t/test_a.py", "t/helper.py", "t/a.test.js", "t/test_a.sh", "tests/test_b.sh"];
    const { suites, ...rest } = planTests({ discovery: { path: "./t/" } }, paths);
    expect(rest).toEqual({ min_pass_rate: 1, on_failure: "block" });
    expect(suites.map(({ run }) => [run.framework, ...run.targets])).toEqual([
      ["script", "t/test_a.sh"],
      ["pytest", "t/test_a.py"],
      ["jest", "t/a.test.js"],
    ]);
  });

  test.each([
    [{ runners: { x: { type: "rspec" } } }, "testing.runners.x.type"],
    [{ runners: { x: { entry_point: "../x.sh" } } }, "testing.runners.x.entry_point"],
    [{ result_path: "/etc" }, "testing.result_path"],
    [{ min_pass_rate: 80 }, "testing.min_pass_rate"],
    [{ discovery: { method: "executable" } }, "testing.discovery.command"],
    ["yes", "testing"],
  ])("%j is refused, naming the field", (block, field) => {
    expect(() => planTests(block, [])).toThrow(
      expect.objectContaining({ details: { [field]: [expect.any(String)] } }),
    );
  });
});

describe("reports", () => {
  test.each([
    ["simple", "Total Tests: 6\r\n\x1b[32mPassed:\x1b[0m 3\r\nFailed: 2\r\nSkipped: 1\r\n", [3, 2, 1]],
    ["simple", "Total Tests: 5\nPassed: 3", [3, 2, 0]],
    ["simple", "Failed: 404 from the mock\nall good", undefined],
    [
      "simple",
      "Ran 6 tests in 0.1s\n\nFAILED (failures=1, errors=1, skipped=1, expected failures=1)",
      [3, 2, 1],
    ],
    ["simple", "=== 1 failed, 3 passed, 1 skipped, 2 warnings, 1 error in 0.12s ===", [3, 2, 1]],
    ["simple", "Tests:       2 failed, 1 skipped, 3 passed, 6 total", [3, 2, 1]],
    ["simple", "ℹ tests 6\nℹ pass 3\nℹ fail 2\nℹ skipped 1", [3, 2, 1]],
    ["json", 'starting\n{\n"total": 6, "passed": 3, "failed": 2, "skipped": 1\n}\ndone', [3, 2, 1]],
    ["json", '{"passed":2,"failed":0,"tests":[{"name":"a","status":"fail"}]}', [2, 1, 0]],
    ["json", '{"tests":[{"name":"a","status":"passed"}]}', [1, 0, 0]],
    ["json", '{"message":"hello"}', undefined],
    [
      "junit-xml",
      '<testsuite><testcase name="a"/><testcase name="b"><failure/></testcase><testcase><skipped/></testcase></testsuite>',
      [1, 1, 1],
    ],
    ["junit-xml", '<testsuites><testsuite tests="3" failures="1"/></testsuites>', [2, 1, 0]],
    ["junit-xml", '<testsuite><testcase name="a"/>', undefined],
    ["tap", "1..3\nok 1 a\nnot ok 2 b\nok 3 c # SKIP later", [1, 1, 1]],
    ["tap", "1..3\nok 1 a", [1, 1, 0]],
    ["tap", "ok 1 a\nBail out! no database", [1, 1, 0]],
    ["tap", "TAP version 14\n# Subtest: g\n    ok 1 a\n    ok 2 b\n    1..2\nok 1 g\n1..1", [2, 0, 0]],
  ])("%s: %j", (format, text, counts) => {
    expect(countsOf(parseReport(text, format))).toEqual(counts);
  });

  test("no output makes a parser throw", async () => {
    const pieces = [
      "<testsuite>",
      "</testsuite>",
      "<testcase ",
      "/>",
      "{",
      "}",
      '"tests":',
      "ok ",
      "not ok",
      "1..2",
      "\n",
      "  ---\n",
      "    ",
      "Passed: ",
      "9",
    ];
    const text = fc.string({ unit: fc.oneof(fc.constantFrom(...pieces), fc.string()), maxLength: 30 });
    const property = fc.property(
      text,
      fc.constantFrom("simple", "json", "junit-xml", "tap"),
      (output, format) => {
        expect(
          (countsOf(parseReport(output, format)) ?? []).every(
            (count) => Number.isInteger(count) && count >= 0,
          ),
        ).toBe(true);
      },
    );
    await fc.assert(property, { seed: 1, numRuns: 1000 });
  });
});

describe("verdicts", () => {
  const process = { name: "t", exitCode: 0, stdout: "", stderr: "", format: "simple", reports: [] };
  const about = { pack_ref: "p", pack_version: "1.0.0", execution_time: "", trigger_reason: "manual" };
  const suite = { name: "s", runner_type: "script" };

  test.each([
    ["a silent exit 0 is one pass", {}, [1, 0, 0]],
    [
      "a non-zero exit with no counted failure is a failure",
      { exitCode: 3, stdout: "Passed: 2\nFailed: 0" },
      [2, 1, 0],
    ],
    ["a counted failure stands despite exit 0", { stdout: "Passed: 2\nFailed: 1" }, [2, 1, 0]],
    ["a promised report that is missing is a failure", { format: "tap" }, [0, 1, 0]],
  ])("%s", (_name, changes, counts) => {
    expect(countsOf(judgeProcess({ ...process, ...changes }, 1))).toEqual(counts);
  });

  test("the pass rate leaves out skipped tests, and cannot excuse a suite that never ran", () => {
    const ran = suiteResult(suite, [{ passed: 9, failed: 1, skipped: 5, cases: [] }], 1);
    expect(runResult(about, [ran], 0.9)).toMatchObject({ status: "passed", pass_rate: 0.9, total_tests: 15 });
    expect(runResult(about, [ran], 0.91).status).toBe("failed");
    expect(runResult(about, [ran, suiteResult(suite, "no pytest", 1)], 0.5).status).toBe("failed");
  });

  test("a huge run keeps its counts and its failures, and fits a row", () => {
    const cases = Array.from({ length: 20_000 }, (_, at) =>
      testCase(`t${at}`, "passed", { stdout: "x".repeat(500) }),
    );
    const run = runResult(
      about,
      [suiteResult(suite, [tallyOf([...cases, testCase("last", "failed")])], 1)],
      1,
    );
    expect(run).toMatchObject({ passed: 20_000, failed: 1 });
    expect(run.test_suites[0].test_cases.at(-1).name).toBe("last");
    expect(JSON.stringify(run).length).toBeLessThan(500_000);
  });
});
