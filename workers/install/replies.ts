/** A pack job's execution as the reply of the route that started it. */
import * as z from "zod";
import { Item } from "../../schema/api/common.ts";
import { InstallReport, PendingJob } from "../../schema/api/pack-install.ts";
import { JobFailure, PACK_ACTIONS } from "../../schema/api/pack-jobs.ts";
import { type TestReply, TestResult } from "../../schema/api/pack-tests.ts";
import { isFinal } from "../../schema/definitions.ts";
import { AttuneError } from "../../schema/errors.ts";
import { parseStored } from "../../schema/json.ts";
import { packs } from "../../schema/tables/catalog.ts";
import type { ExecutionRecord } from "../../schema/tables/history.ts";
import { packKind } from "../catalog/kinds/packs.ts";
import { mustExist, present } from "../catalog/reads.ts";
import { jsonResponse } from "../http/responses.ts";
import type { Caller } from "../http/route.ts";
import { awaitJob, type JobRequest, startJob } from "./jobs.ts";

const Result = z.object({ error: z.string().nullish(), data: z.unknown().optional() });

export const PENDING = {
  202: Item(PendingJob).describe("The job goes on; `Location` says where to ask again"),
};

export async function runJob(c: Caller, request: JobRequest, wait: boolean): Promise<Response> {
  const execution = await startJob(c, request);
  return replyFor(c, wait ? await awaitJob(c, execution) : execution);
}

export async function replyFor(c: Caller, execution: ExecutionRecord): Promise<Response> {
  const { id, action_ref, status, waiting_reason } = execution;
  if (!isFinal(status)) {
    const location = `/api/v1/pack-jobs/${id}/result`;
    const data: PendingJob = { id, action_ref, status, waiting_reason };
    return jsonResponse({ data }, 202, { location });
  }
  const report = reportOf(execution);
  if (action_ref === PACK_ACTIONS.install) return installedReply(c, InstallReport.parse(report));
  return jsonResponse({
    data: action_ref === PACK_ACTIONS.test ? withCamelCase(TestResult.parse(report)) : report,
  });
}

export async function installedReply(c: Caller, report: InstallReport): Promise<Response> {
  const pack = await present(c, packKind, await mustExist(c.env, "pack", packs, report.pack_ref));
  const message = `Installed ${report.pack_ref} ${report.pack_version}`;
  return jsonResponse({ data: { pack, ...report }, message }, 201);
}

/** A job whose packs or tests failed has failed too, and still has its report. */
function reportOf({ id, status, result }: ExecutionRecord): unknown {
  const { error, data } = Result.parse(parseStored(result));
  const failure = JobFailure.safeParse(data).data;
  if (data && !failure) return data;
  const details = { ...failure?.details, execution: [String(id)] };
  const refusal = AttuneError.fromBody({ error, code: failure?.code, details });
  const message = `The job's execution ${id} ended as ${status}${error ? `: ${error}` : ""}`;
  throw refusal ?? new AttuneError(status === "cancelled" ? "CONFLICT" : "UNAVAILABLE", message, { details });
}

function withCamelCase(result: TestResult): TestReply {
  return {
    ...result,
    packRef: result.pack_ref,
    packVersion: result.pack_version,
    executionTime: result.execution_time,
    triggerReason: result.trigger_reason,
    totalTests: result.total_tests,
    passRate: result.pass_rate,
    durationMs: result.duration_ms,
    testSuites: result.test_suites,
  };
}
