/** Reads what a test command printed or wrote, in each result format. */
import { XMLParser, XMLValidator } from "fast-xml-parser";
import { Parser, type Result } from "tap-parser";
import * as z from "zod";
import type { TestCase } from "../../schema/api/pack-tests.ts";
import type { ResultFormat } from "./plan.ts";
import { parseSummary } from "./summary-lines.ts";
import { addTallies, type Tally, tallyFromCounts, tallyOf, testCase } from "./tally.ts";

const PARSERS = { simple: parseSummary, json: parseJsonReport, "junit-xml": parseJunit, tap: parseTap };

const COLOUR = /\p{Cc}\[[\d;]*m/gu;

/** Undefined if the text holds no report in that format. */
export function parseReport(text: string, format: ResultFormat): Tally | undefined {
  return PARSERS[format](text.replace(COLOUR, "").replace(/\r\n?/g, "\n"));
}

const Count = z.coerce.number().int().min(0).nullish();
const Text = z.string().nullish();

const Status = z.string().transform((word): TestCase["status"] => {
  if (/^(pass|ok|success)/i.test(word)) return "passed";
  if (/^(skip|pending|todo|disabled)/i.test(word)) return "skipped";
  return /^error/i.test(word) ? "error" : "failed";
});

const OwnCase = z
  .object({
    name: Text,
    status: Status,
    duration_ms: z.number().nullish(),
    error_message: Text,
    error: Text,
    message: Text,
    stdout: Text,
    stderr: Text,
  })
  .transform((test) =>
    testCase(test.name ?? "unnamed", test.status, {
      duration_ms: test.duration_ms ?? 0,
      error_message: test.error_message ?? test.error ?? test.message ?? null,
      stdout: test.stdout ?? null,
      stderr: test.stderr ?? null,
    }),
  );

const OwnReport = z
  .object({ total: Count, passed: Count, failed: Count, skipped: Count, tests: z.array(OwnCase).nullish() })
  .refine((report) => Object.values(report).some((value) => value !== null))
  .transform(({ tests, ...counts }) => {
    const listed = tallyOf(tests ?? []);
    if (Object.values(counts).every((count) => count === null)) return listed;
    // Counts cannot hide a failure that the list shows.
    const failed = listed.failed > (counts.failed ?? 0) ? listed.failed : counts.failed;
    return tallyFromCounts({ ...counts, failed }, listed.cases);
  });

const JestCase = z
  .object({
    fullName: z.string(),
    status: Status,
    duration: z.number().nullish(),
    failureMessages: z.array(z.string()).nullish(),
  })
  .transform(({ fullName, status, duration, failureMessages }) =>
    testCase(fullName, status, {
      duration_ms: duration ?? 0,
      error_message: failureMessages?.join("\n").replace(COLOUR, "") || null,
    }),
  );

const JestFile = z
  .object({ name: z.string(), status: Status, message: Text, assertionResults: z.array(JestCase) })
  .transform(({ name, status, message, assertionResults: cases }) => {
    if (status !== "failed" || cases.some((one) => one.status === "failed")) return cases;
    const error_message = message?.replace(COLOUR, "") ?? null;
    return [...cases, testCase(name.slice(name.lastIndexOf("/") + 1), "error", { error_message })];
  });

const JestReport = z
  .object({ testResults: z.array(JestFile) })
  .transform((report) => tallyOf(report.testResults.flat()));

const JsonReport = z.union([JestReport, OwnReport]);

/** A script may print other lines around its report. */
function parseJsonReport(text: string): Tally | undefined {
  const block = text.slice(text.search(/^\{/m), text.lastIndexOf("}") + 1);
  const lines = text.split("\n").filter((line) => line.startsWith("{"));
  for (const candidate of [text, block, ...lines.slice(-20).reverse()]) {
    try {
      return JsonReport.parse(JSON.parse(candidate));
    } catch {
      // Not this one.
    }
  }
  return undefined;
}

const Element = z.union([
  z.string().transform((text) => ({ "#text": text, message: undefined })),
  z.object({ "#text": Text, message: Text }),
]);
const Elements = z
  .array(Element)
  .transform((elements) => elements.map((element) => element["#text"] || element.message || "").join("\n"))
  .optional();

const JunitCase = z
  .object({
    name: z.string().default("unnamed"),
    classname: Text,
    time: Text,
    failure: Elements,
    error: Elements,
    skipped: Elements,
    "system-out": Elements,
    "system-err": Elements,
  })
  .transform((test) => {
    const outcome = test.failure !== undefined ? "failed" : test.error !== undefined ? "error" : undefined;
    const name =
      test.classname && test.classname !== test.name ? `${test.classname}.${test.name}` : test.name;
    return testCase(name, outcome ?? (test.skipped === undefined ? "passed" : "skipped"), {
      duration_ms: Math.round(Number(test.time) * 1000) || 0,
      error_message: test.failure || test.error || test.skipped || null,
      stdout: test["system-out"] || null,
      stderr: test["system-err"] || null,
    });
  });

const JunitGroup = z.object({
  tests: Count,
  failures: Count,
  errors: Count,
  testcase: z.array(JunitCase).default([]),
  testsuite: z.array(z.unknown()).default([]),
  testsuites: z.array(z.unknown()).default([]),
});

function parseJunit(text: string): Tally | undefined {
  const start = text.search(/<testsuites?[\s>/]/);
  if (start === -1) return undefined;
  const xml = text.slice(start, text.lastIndexOf(">") + 1);
  if (XMLValidator.validate(xml) !== true) return undefined;
  const parser = new XMLParser({
    ignoreAttributes: false,
    attributeNamePrefix: "",
    parseTagValue: false,
    htmlEntities: true,
    isArray: (_name, _path, _isLeaf, isAttribute) => !isAttribute,
  });
  try {
    return junitTally(parser.parse(xml));
  } catch {
    return undefined;
  }
}

function junitTally(element: unknown): Tally {
  const group = JunitGroup.parse(element || {});
  const inner = [...group.testsuites, ...group.testsuite].map(junitTally);
  const tally = addTallies([tallyOf(group.testcase), ...inner]);
  if (tally.passed + tally.failed + tally.skipped > 0) return tally;
  return tallyFromCounts({ total: group.tests, failed: (group.failures ?? 0) + (group.errors ?? 0) }, []);
}

function parseTap(text: string): Tally | undefined {
  if (!/^(ok\b|not ok\b|1\.\.\d|Bail out!)/m.test(text)) return undefined;
  const cases: TestCase[] = [];
  const parser = new Parser();
  // `result` is each innermost test point, so a group and its subtests are not counted twice.
  parser.on("result", (point: Result) => {
    const status = point.skip || point.todo ? "skipped" : point.ok ? "passed" : "failed";
    const reason: unknown = point.diag?.message ?? point.diag?.error;
    const error_message = status === "failed" && typeof reason === "string" ? reason : null;
    cases.push(
      testCase(point.fullname || `test ${point.id}`, status, { duration_ms: point.time ?? 0, error_message }),
    );
  });
  const { results } = parser.end(`${text}\n`);
  if (results && !results.ok && (results.bailout || !cases.some(({ status }) => status === "failed"))) {
    const faults = results.failures.map((failure) => failure.tapError ?? `${failure.name} failed`);
    const reason = results.bailout
      ? `Bail out! ${results.bailout === true ? "" : results.bailout}`
      : faults.join("; ");
    cases.push(testCase("TAP stream", "error", { error_message: reason.trim() }));
  }
  return tallyOf(cases);
}
