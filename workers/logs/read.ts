/** An execution's output, wherever it lies: in its log stream, in R2, or in its result. */
import type { Env } from "../../durable-objects/env.ts";
import type { LogCursor } from "../../durable-objects/log-stream/log-stream.ts";
import { isFinal } from "../../schema/definitions.ts";
import { isJsonObject, parseStored } from "../../schema/json.ts";
import type { OutputStream } from "../../schema/runner-protocol.ts";
import type { ExecutionRecord } from "../../schema/tables/history.ts";
import { type LogPiece, readArchivedLog } from "../../store/logs.ts";
import { awaitExecution } from "../routes/executions/read.ts";

/** A run that ends within this is read from its result, so that following it makes no log stream. */
const SHORT_RUN_SECONDS = 0.25;
/** The longest silence: a follower then gets to check its token and keep its connection alive. */
const WAIT_SECONDS = 15;

const logStreamOf = (env: Env, { id }: ExecutionRecord) => env.LOG_STREAM.getByName(String(id));

/** All that there is past the cursor now. */
export async function readLog(
  env: Env,
  record: ExecutionRecord,
  stream: OutputStream,
  cursor: LogCursor,
): Promise<LogPiece> {
  const isStreamed = record.streamed || (!isFinal(record.status) && record.started_at !== null);
  // A log stream is erased only after R2 has its copy, so in this order one of the two has it.
  const held = isStreamed ? await logStreamOf(env, record).read(stream, cursor, 0) : undefined;
  if (held) return held;
  const whole = (isStreamed && (await readArchivedLog(env, record.id, stream))) || inResult(record, stream);
  const offset = whole.attempt === (cursor.attempt ?? whole.attempt) ? cursor.offset : 0;
  return { attempt: whole.attempt, offset, bytes: whole.bytes.subarray(offset) };
}

function inResult({ result, attempt }: ExecutionRecord, stream: OutputStream): LogPiece {
  const fields = parseStored(result);
  const text = isJsonObject(fields) ? fields[stream] : undefined;
  return { attempt, offset: 0, bytes: new TextEncoder().encode(typeof text === "string" ? text : "") };
}

export type Followed = { piece: LogPiece } | { silence: true } | { ended: ExecutionRecord };

/** Yields output as it comes, up to the execution's end. */
export async function* followLog(
  env: Env,
  found: ExecutionRecord,
  stream: OutputStream,
  offset: number,
): AsyncGenerator<Followed> {
  const awaitFinal = (seconds: number) => awaitExecution(env, found.action_ref, found.id, seconds);
  let record = isFinal(found.status) ? found : await awaitFinal(SHORT_RUN_SECONDS);
  let cursor: LogCursor = { offset };
  // Each of the two waits is renewed only when it has itself ended.
  let ending: Promise<{ record: ExecutionRecord }> | undefined;
  let reading: Promise<{ piece: LogPiece | undefined }> | undefined;
  while (!isFinal(record.status)) {
    ending ??= awaitFinal(WAIT_SECONDS).then((latest) => ({ record: latest }));
    reading ??= logStreamOf(env, record)
      .read(stream, cursor, WAIT_SECONDS)
      .then((piece) => ({ piece }));
    const first = await Promise.race([ending, reading]);
    if ("record" in first) {
      ending = undefined;
      record = first.record;
      if (!isFinal(record.status)) yield { silence: true };
      continue;
    }
    reading = undefined;
    const { piece } = first;
    if (!piece || piece.bytes.length === 0) continue;
    cursor = { attempt: piece.attempt, offset: piece.offset + piece.bytes.length };
    yield { piece };
  }
  const piece = await readLog(env, record, stream, cursor);
  if (piece.bytes.length > 0) yield { piece };
  yield { ended: record };
}
