/** A followed log as server-sent events, each with the offset to resume from as its id. */
import { isFinal } from "../../schema/definitions.ts";
import type { ExecutionRecord } from "../../schema/tables/history.ts";
import { KEEP_ALIVE, serverEvent } from "../http/streams.ts";
import type { Followed } from "./read.ts";

/** Keeps a browser responsive, and what a dropped connection loses small. */
const EVENT_BYTES = 64 * 1024;

export async function* logEvents(
  record: ExecutionRecord,
  offset: number,
  log: AsyncIterable<Followed>,
): AsyncGenerator<string> {
  const decoder = new TextDecoder("utf-8", { fatal: false, ignoreBOM: true });
  let id = offset;
  let unsent: Uint8Array = new Uint8Array();
  const eventOf = (length: number): string => {
    const event = id === 0 ? "content" : "append";
    const data = decoder.decode(unsent.subarray(0, length));
    unsent = unsent.subarray(length);
    id += length;
    return serverEvent({ event, id, data });
  };
  if (!isFinal(record.status))
    yield serverEvent({ event: "waiting", id, data: record.waiting_reason ?? record.status });
  for await (const step of log) {
    if ("piece" in step) {
      // Any other offset than the expected one is the start of a new attempt.
      const isContinued = step.piece.offset === id + unsent.length;
      unsent =
        isContinued && unsent.length > 0
          ? await new Blob([unsent, step.piece.bytes]).bytes()
          : step.piece.bytes;
      if (!isContinued) id = step.piece.offset;
      for (let length = wholeLength(unsent); length > 0; length = wholeLength(unsent)) yield eventOf(length);
    } else if ("ended" in step) {
      if (unsent.length > 0) yield eventOf(unsent.length);
      yield serverEvent({ event: "done", id, data: step.ended.status });
    } else {
      yield KEEP_ALIVE;
    }
  }
}

/** How many of the first bytes make an event that splits no character. */
function wholeLength(bytes: Uint8Array): number {
  const end = Math.min(bytes.length, EVENT_BYTES);
  for (let back = 1; back <= Math.min(3, end); back++) {
    const byte = bytes[end - back] ?? 0;
    // A character's first byte begins with as many ones as the character has bytes.
    const characterBytes = Math.clz32(~(byte << 24));
    if (characterBytes !== 1) return characterBytes > back ? end - back : end;
  }
  return end;
}
