/** The `simple` format: counts on lines of their own, or the summary that a framework prints. */
import type { TestCase } from "../../schema/api/pack-tests.ts";
import { type Tally, tallyFromCounts, testCase } from "./tally.ts";

const READERS = [countLines, unittestSummary, pytestSummary, jestSummary, nodeSummary];

export function parseSummary(output: string): Tally | undefined {
  // No summary is long, and patterns are cheap only on short lines.
  const lines = output.split("\n").map((line) => line.slice(0, 1000).trimEnd());
  return READERS.map((read) => read(lines)).find((tally) => tally !== undefined);
}

function lastMatch(lines: string[], pattern: RegExp): string | undefined {
  return pattern.exec(lines.findLast((line) => pattern.test(line)) ?? "")?.[1];
}

function lastNumber(lines: string[], pattern: RegExp): number | undefined {
  const digits = lastMatch(lines, pattern);
  return digits === undefined ? undefined : Number(digits);
}

function sumOf(summary: string, pattern: RegExp): number {
  return [...summary.matchAll(pattern)].reduce((sum, [, digits]) => sum + Number(digits), 0);
}

function countLines(lines: string[]): Tally | undefined {
  const [total, passed, failed, skipped] = ["total(?: tests)?", "passed", "failed", "skipped"].map((label) =>
    lastNumber(lines, new RegExp(`^\\W{0,20}(?:tests )?${label}:\\s*(\\d{1,9})(?:$|\\s+\\W)`, "i")),
  );
  if (passed === undefined && failed === undefined) return undefined;
  return tallyFromCounts({ total, passed, failed, skipped }, markedCases(lines));
}

/** Lines such as `PASS: name` or `✗ name`, which hand-written test scripts print. */
function markedCases(lines: string[]): TestCase[] {
  return lines.flatMap((line) => {
    const [, mark, name] = /^\s{0,20}\[?(PASS|FAIL|SKIP|[✓✔✗✘✕])(?:\]:?|:)?\s+(\S.*)$/.exec(line) ?? [];
    if (mark === undefined || name === undefined) return [];
    return testCase(name, mark === "SKIP" ? "skipped" : /PASS|[✓✔]/.test(mark) ? "passed" : "failed");
  });
}

function unittestSummary(lines: string[]): Tally | undefined {
  const total = lastNumber(lines, /^Ran (\d{1,9}) tests? in /);
  if (total === undefined) return undefined;
  const verdict = lastMatch(lines, /^(?:OK|FAILED)(?: \((.*)\))?$/) ?? "";
  const failed = sumOf(verdict, /(?:^|, )(?:failures|errors|unexpected successes)=(\d+)/g);
  return tallyFromCounts({ total, failed, skipped: sumOf(verdict, /skipped=(\d+)/g) }, unittestCases(lines));
}

const UNITTEST_NAME = /^(?:(FAIL|ERROR): )?(\w+ \([\w.]+\))/;
const UNITTEST_OUTCOME = /(?:^| \.\.\. )(ok|expected failure|skipped .*|FAIL|ERROR|unexpected success)$/;

/** A docstring, or a test's own output, puts the outcome on a later line than the name. */
function unittestCases(lines: string[]): TestCase[] {
  const cases = new Map<string, TestCase>();
  let running: string | undefined;
  for (const [at, line] of lines.entries()) {
    const [, heading, name] = UNITTEST_NAME.exec(line) ?? [];
    if (heading && name) {
      const rest = lines.slice(at + 1, at + 200);
      const end = rest.findIndex((next) => /^={70}$|^Ran \d/.test(next));
      const trace = rest.slice(0, end === -1 ? undefined : end).filter((next) => !/^-{70}$/.test(next));
      const status = heading === "FAIL" ? "failed" : "error";
      cases.set(name, testCase(name, status, { error_message: trace.join("\n").trim() }));
      continue;
    }
    running = name ?? running;
    const outcome = UNITTEST_OUTCOME.exec(line)?.[1];
    if (!running || !outcome) continue;
    const passed = outcome === "ok" || outcome === "expected failure";
    cases.set(
      running,
      testCase(running, passed ? "passed" : outcome.startsWith("skip") ? "skipped" : "failed"),
    );
    running = undefined;
  }
  return [...cases.values()];
}

function pytestSummary(lines: string[]): Tally | undefined {
  const summary = lastMatch(
    lines,
    /^=* ?(\d+ (?:passed|failed|skipped|errors?|xfailed|xpassed)\b.*) in [\d.]+ ?s/,
  );
  if (summary === undefined) return undefined;
  const cases = lines.flatMap((line) => {
    const [, name, reason] = /^(?:FAILED|ERROR) (\S+\.py\S*)(?: - (.*))?$/.exec(line) ?? [];
    return name ? testCase(name, "failed", { error_message: reason ?? null }) : [];
  });
  return {
    passed: sumOf(summary, /(\d+) x?passed/g),
    failed: sumOf(summary, /(\d+) (?:failed|error)/g),
    skipped: sumOf(summary, /(\d+) (?:skipped|xfailed)/g),
    cases,
  };
}

function jestSummary(lines: string[]): Tally | undefined {
  const summary = lastMatch(lines, /^Tests: +(.*\d+ total)$/);
  if (summary === undefined) return undefined;
  return {
    passed: sumOf(summary, /(\d+) passed/g),
    failed: sumOf(summary, /(\d+) failed/g),
    skipped: sumOf(summary, /(\d+) (?:skipped|todo)/g),
    cases: markedCases(lines.filter((line) => line.startsWith(" "))),
  };
}

function nodeSummary(lines: string[]): Tally | undefined {
  const [total, passed, failed] = ["tests", "pass", "fail"].map((label) =>
    lastNumber(lines, new RegExp(`^[#ℹ] ${label} (\\d{1,9})$`)),
  );
  return total === undefined ? undefined : tallyFromCounts({ total, passed, failed }, []);
}
