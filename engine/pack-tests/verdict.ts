/** From what test processes did to a result. */
import type { TestCase, TestRun, TestSuite } from "../../schema/api/pack-tests.ts";
import type { ResultFormat, Suite } from "./plan.ts";
import { parseReport } from "./reports.ts";
import { addTallies, isFailure, type Tally, tallyOf, testCase } from "./tally.ts";

/** A result must fit one database row. Counts stay whole, and the execution's log has all the output. */
const DETAIL_BUDGET_CHARS = 250_000;
const FIELD_CHARS = 4000;
const CASE_OVERHEAD_CHARS = 100;

export interface TestProcess {
  name: string;
  /** Null if it ran out of time. */
  exitCode: number | null;
  stdout: string;
  stderr: string;
  format: ResultFormat;
  /** The result files that it wrote. */
  reports: string[];
}

export function judgeProcess(process: TestProcess, timeoutSeconds: number): Tally {
  const { name, exitCode, stdout, stderr, format } = process;
  const tally = findReport(process);
  const plus = (status: TestCase["status"], error_message: string | null) => {
    const whole = testCase(name, status, { error_message, stdout: stdout || null, stderr: stderr || null });
    return addTallies([tally ?? tallyOf([]), tallyOf([whole])]);
  };
  if (exitCode === null) return plus("error", `Timed out after ${timeoutSeconds} s`);
  if (exitCode !== 0 && !tally?.failed) return plus("failed", `Exited with code ${exitCode}`);
  if (tally) return tally;
  return format === "simple"
    ? plus("passed", null)
    : plus("error", `Gave no results that can be read as ${format}`);
}

/** One `result_format` often stands over runners that print only a summary, so that is read as a last resort. */
function findReport({ reports, stdout, stderr, format }: TestProcess): Tally | undefined {
  const written = reports.flatMap((report) => parseReport(report, format) ?? []);
  if (written.length > 0) return addTallies(written);
  return parseReport(stdout, format) ?? parseReport(`${stdout}\n${stderr}`, "simple");
}

/** `outcome` is the processes' tallies, or why the suite could not be run. */
export function suiteResult(suite: Suite, outcome: Tally[] | string, durationMs: number): TestSuite {
  const error = typeof outcome === "string" ? outcome : null;
  const { cases, ...counts } =
    typeof outcome === "string"
      ? tallyOf([testCase(suite.name, "error", { error_message: outcome })])
      : addTallies(outcome);
  return {
    name: suite.name,
    runner_type: suite.runner_type,
    total: counts.passed + counts.failed + counts.skipped,
    ...counts,
    duration_ms: Math.round(durationMs),
    error: clip(error),
    test_cases: cases,
  };
}

export function runResult(
  about: Pick<TestRun, "pack_ref" | "pack_version" | "execution_time" | "trigger_reason">,
  suites: TestSuite[],
  minPassRate: number,
): TestRun {
  const sum = (field: "total" | "passed" | "failed" | "skipped" | "duration_ms") =>
    suites.reduce((all, suite) => all + suite[field], 0);
  const [passed, failed] = [sum("passed"), sum("failed")];
  const pass_rate = failed === 0 ? 1 : passed / (passed + failed);
  // A suite that never ran counts as one failure, which says nothing of how many it would have had.
  const allRan = suites.every(({ error }) => error === null);
  return {
    ...about,
    status: allRan && pass_rate >= minPassRate ? "passed" : "failed",
    total_tests: sum("total"),
    passed,
    failed,
    skipped: sum("skipped"),
    pass_rate,
    duration_ms: sum("duration_ms"),
    test_suites: withinBudget(suites),
  };
}

/** Such as "2 of 9 tests failed: test_a, test_b". */
export function describeFailure(run: TestRun): string {
  const names = run.test_suites.flatMap((suite) => {
    if (suite.error !== null) return `${suite.name} could not run (${suite.error})`;
    const failures = suite.test_cases.filter(isFailure).map(({ name }) => name);
    return failures.length > 0 || suite.failed === 0 ? failures : `in ${suite.name}`;
  });
  const listed = names.slice(0, 5).join(", ") + (names.length > 5 ? ", …" : "");
  return `${run.failed} of ${run.total_tests} tests failed: ${listed}`;
}

function withinBudget(suites: TestSuite[]): TestSuite[] {
  const all = suites.flatMap(({ test_cases }) => test_cases);
  const kept = new Map<TestCase, TestCase>();
  let left = DETAIL_BUDGET_CHARS;
  for (const one of [...all.filter(isFailure), ...all.filter((other) => !isFailure(other))]) {
    const texts = {
      error_message: clip(one.error_message),
      stdout: clip(one.stdout),
      stderr: clip(one.stderr),
    };
    const clipped = { ...one, ...texts, name: one.name.slice(0, FIELD_CHARS) };
    left -= CASE_OVERHEAD_CHARS + [clipped.name, ...Object.values(texts)].join("").length;
    if (left < 0) break;
    kept.set(one, clipped);
  }
  return suites.map((suite) => ({
    ...suite,
    test_cases: suite.test_cases.flatMap((one) => kept.get(one) ?? []),
  }));
}

/** Keeps the end, where a trace has its cause. */
function clip(text: string | null): string | null {
  return text !== null && text.length > FIELD_CHARS ? `…${text.slice(-FIELD_CHARS)}` : text;
}
