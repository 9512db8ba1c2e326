import * as z from "zod";
import { HistoryQuery } from "./common.ts";

const Count = z.int().min(0);

export const TestCase = z.object({
  name: z.string(),
  status: z.enum(["passed", "failed", "skipped", "error"]),
  duration_ms: z.number(),
  error_message: z.string().nullable(),
  stdout: z.string().nullable(),
  stderr: z.string().nullable(),
});
export type TestCase = z.infer<typeof TestCase>;

export const TestSuite = z.object({
  name: z.string(),
  runner_type: z.string(),
  total: Count,
  passed: Count,
  failed: Count,
  skipped: Count,
  duration_ms: z.number(),
  error: z.string().nullable().describe("Why the suite could not be run at all"),
  test_cases: z.array(TestCase),
});
export type TestSuite = z.infer<typeof TestSuite>;

/** One run of a pack's tests, before the history has given it an id. */
export const TestRun = z.object({
  pack_ref: z.string(),
  pack_version: z.string(),
  execution_time: z.string(),
  trigger_reason: z.enum(["install", "update", "manual"]),
  status: z.enum(["passed", "failed"]),
  total_tests: Count,
  passed: Count,
  failed: Count,
  skipped: Count,
  pass_rate: z.number().describe("From 0 to 1, among the tests that were not skipped"),
  duration_ms: z.number(),
  test_suites: z.array(TestSuite),
});
export type TestRun = z.infer<typeof TestRun>;

export const TestResult = TestRun.extend({
  id: z.int(),
  execution: z.int().describe("The execution whose log has the tests' output"),
});
export type TestResult = z.infer<typeof TestResult>;

export const TestResultRow = TestResult.omit({ test_suites: true });
export type TestResultRow = z.infer<typeof TestResultRow>;

/** Older clients read the reply to a run in camelCase. */
export const TestReply = TestResult.extend({
  packRef: z.string(),
  packVersion: z.string(),
  executionTime: z.string(),
  triggerReason: z.string(),
  totalTests: Count,
  passRate: z.number(),
  durationMs: z.number(),
  testSuites: z.array(TestSuite),
});
export type TestReply = z.infer<typeof TestReply>;

export const TestHistoryQuery = HistoryQuery.extend({
  pack_ref: z.string().optional(),
  status: TestRun.shape.status.optional(),
});
export type TestHistoryQuery = z.infer<typeof TestHistoryQuery>;
