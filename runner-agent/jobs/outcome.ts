/** From how a job ended and what it printed to what the server is told. */
import { isJsonObject, type Json, stringifyJson } from "../../schema/json.ts";
import { LIMITS } from "../../schema/limits.ts";
import type { Job, JobOutcome } from "../../schema/runner-protocol.ts";
import type { JobOutput } from "../output/job-output.ts";
import type { Masks } from "../output/masks.ts";
import type { Convention } from "../runtimes/run-functions.ts";
import type { Exit } from "../sandbox/command.ts";
import { type Reading, readData, sealOutputs, secretOutputTexts } from "./data.ts";

export interface Ending {
  status: JobOutcome["status"];
  /** Null if no process started. */
  startedAt: Date | null;
  exit?: Exit;
  error?: string;
  convention?: Convention;
  /** From a pack job, which prints no data, and may have some though it failed. */
  data?: Json;
}

const MEGABYTES = LIMITS.outputBytes / 2 ** 20;

/** Ends the output, too. */
export function outcomeOf(job: Job, ending: Ending, output: JobOutput, masks: Masks): JobOutcome {
  const { status, startedAt, exit } = ending;
  const succeeded = status === "completed";
  const reading = read(job, ending, output, masks);
  output.end();
  const secret = succeeded && job.secret_outputs ? sealOutputs(job.secret_outputs, reading.data) : undefined;
  const parsed = succeeded ? reading.data : ending.data;
  const data = parsed === undefined ? undefined : masks.json(parsed);
  const result = {
    succeeded,
    exit_code: exit?.code ?? (succeeded ? 0 : null),
    duration_ms: startedAt ? Date.now() - startedAt.getTime() : 0,
    stdout: output.stdout.head(),
    stderr: output.stderr.head(),
    data: isJsonObject(data) ? { ...data, ...secret?.redacted } : data,
    error: succeeded ? undefined : masks.text(ending.error ?? describeFailure(exit, output.stderr.tail())),
    warning: succeeded ? reading.warning : undefined,
    stdout_truncated: output.stdout.truncated,
    stderr_truncated: output.stderr.truncated,
    cancelled: status === "cancelled",
    sandbox: exit?.isolation,
  };
  return {
    status,
    started_at: startedAt?.toISOString() ?? null,
    result: withinLimit(result),
    sealed_outputs: secret?.sealed ?? null,
    streamed: output.uploads().length > 0,
  };
}

/** Also teaches the masks the secret outputs, which they must know before any output is released. */
function read(job: Job, { data, convention }: Ending, output: JobOutput, masks: Masks): Reading {
  if (convention === undefined) return { data };
  if (job.output_format === "text" && convention === "printed" && !job.secret_outputs) return {};
  const stdout = output.stdout.rawText();
  const reading = output.stdout.truncated
    ? { warning: `stdout was cut at ${MEGABYTES} MB, so the result has no data` }
    : readData(stdout, job.output_format, convention);
  if (job.secret_outputs) masks.add(secretOutputTexts(job.secret_outputs.fields, reading.data, stdout));
  return reading;
}

/** Data can outgrow the output that it came from, and a frame that is too large would never get through. */
function withinLimit(result: Record<string, unknown>): string {
  const text = stringifyJson(result);
  if (text.length < LIMITS.outputBytes / 4 || Buffer.byteLength(text) < LIMITS.outputBytes * 1.25)
    return text;
  return stringifyJson({
    ...result,
    data: undefined,
    warning: `The data is over ${MEGABYTES} MB and was left out`,
  });
}

/** Quotes the line of stderr most likely to name the cause: the last that names an error, else the last. */
function describeFailure(exit: Exit | undefined, stderr: string): string {
  const lines = stderr.split("\n").filter((line) => line.trim() !== "");
  const cause = lines.findLast((line) => /^[\w.]*(Error|Exception)\b/.test(line)) ?? lines.at(-1);
  return `Exited with code ${exit?.code}${cause ? `: ${cause.trim().slice(0, 500)}` : ""}`;
}
