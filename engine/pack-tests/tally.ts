import type { TestCase } from "../../schema/api/pack-tests.ts";

/** What one report says. Some formats give counts with few or no cases. */
export interface Tally {
  passed: number;
  failed: number;
  skipped: number;
  cases: TestCase[];
}

export function testCase(
  name: string,
  status: TestCase["status"],
  details: Partial<TestCase> = {},
): TestCase {
  return { name, status, duration_ms: 0, error_message: null, stdout: null, stderr: null, ...details };
}

export const isFailure = ({ status }: TestCase): boolean => status === "failed" || status === "error";

export function tallyOf(cases: TestCase[]): Tally {
  const count = (status: TestCase["status"]) => cases.filter((one) => one.status === status).length;
  return {
    passed: count("passed"),
    failed: cases.filter(isFailure).length,
    skipped: count("skipped"),
    cases,
  };
}

/** Of a total and the three counts, any may be missing. Tests that nothing accounts for did not pass. */
export function tallyFromCounts(
  counts: { [Count in "total" | "passed" | "failed" | "skipped"]?: number | null | undefined },
  cases: TestCase[],
): Tally {
  const [total, failed, skipped] = [counts.total ?? 0, counts.failed ?? 0, counts.skipped ?? 0];
  const passed = counts.passed ?? Math.max(0, total - failed - skipped);
  const rest = Math.max(0, total - passed - failed - skipped);
  if (typeof counts.failed === "number") return { passed, failed, skipped: skipped + rest, cases };
  return { passed, failed: rest, skipped, cases };
}

export function addTallies(tallies: Tally[]): Tally {
  const sum = (count: "passed" | "failed" | "skipped") =>
    tallies.reduce((all, tally) => all + tally[count], 0);
  return {
    passed: sum("passed"),
    failed: sum("failed"),
    skipped: sum("skipped"),
    cases: tallies.flatMap(({ cases }) => cases),
  };
}
