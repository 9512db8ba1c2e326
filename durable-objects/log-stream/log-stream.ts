import { isFinal } from "../../schema/definitions.ts";
import { AttuneError } from "../../schema/errors.ts";
import { LIMITS } from "../../schema/limits.ts";
import { OutputStream } from "../../schema/runner-protocol.ts";
import { archiveLog, type LogPiece } from "../../store/logs.ts";
import { Actor } from "../actor/actor.ts";
import { findRecord } from "../records.ts";
import { Chunks } from "./chunks.ts";

/** Room for the runner's note that it cut the output. */
const LARGEST_LOG_BYTES = LIMITS.outputBytes + 4096;
/** How often it asks whether its execution has ended without a word to it. */
const CHECK_EVERY_MS = 600_000;

interface Notes {
  attempt: number;
  /** It is being copied to R2, so it must not grow. */
  closed: boolean;
}

/** Where a reader has got to. Without an attempt, the offset counts in whichever is the latest. */
export interface LogCursor {
  attempt?: number | undefined;
  offset: number;
}

/** The output of a running execution's latest attempt. Once that has ended it moves to R2, and the actor is erased. */
export class LogStream extends Actor<"log"> {
  protected readonly kind = "log";
  readonly #chunks = new Chunks(this.storage);
  readonly #readers = new Set<() => void>();

  /** Bytes that it already has are passed over, so a runner may repeat any post. */
  async append(stream: OutputStream, { attempt, offset, bytes }: LogPiece): Promise<void> {
    const notes = this.notes<Notes>();
    if (notes.closed || attempt < (notes.attempt ?? 0)) return;
    const size = attempt === notes.attempt ? this.#chunks.sizeOf(stream) : 0;
    if (offset > size) {
      throw new AttuneError(
        "CONFLICT",
        `The ${stream} log has ${size} bytes, so it cannot go on from offset ${offset}`,
      );
    }
    if (offset + bytes.length > LARGEST_LOG_BYTES) {
      throw new AttuneError("PAYLOAD_TOO_LARGE", `A log is limited to ${LIMITS.outputBytes} bytes`);
    }
    if (offset + bytes.length <= size) return;
    this.commit(() => {
      if (attempt !== notes.attempt) this.#chunks.clear();
      notes.attempt = attempt;
      this.#chunks.add(stream, size, bytes.slice(size - offset));
      this.wakeBy(Date.now() + CHECK_EVERY_MS);
      this.afterCommit(() => this.#wakeReaders());
    });
  }

  /**
   * What there is past the cursor, after waiting up to `seconds` for something. A later attempt than the
   * cursor's is read from its start. Undefined if nothing is held here: not yet, or no longer.
   */
  async read(stream: OutputStream, cursor: LogCursor, seconds: number): Promise<LogPiece | undefined> {
    const piece = this.#pieceAt(stream, cursor);
    if (seconds === 0 || (piece && piece.bytes.length > 0)) return piece;
    const { promise, resolve } = Promise.withResolvers<void>();
    const timer = setTimeout(resolve, seconds * 1000);
    this.#readers.add(resolve);
    await promise;
    clearTimeout(timer);
    this.#readers.delete(resolve);
    return this.#pieceAt(stream, cursor);
  }

  protected receive(): undefined {
    this.wakeBy(Date.now());
  }

  protected override async wake(): Promise<void> {
    const execution = Number(this.name);
    const record = await findRecord(this.env, "execution", execution);
    if (record && !isFinal(record.status)) return this.commit(() => this.wakeBy(Date.now() + CHECK_EVERY_MS));
    this.commit(() => Object.assign(this.notes<Notes>(), { closed: true }));
    // If the last attempt's output is in the result, nothing would ever read a copy of this, or clear it.
    for (const stream of record?.streamed ? OutputStream.options : []) {
      const whole = this.#pieceAt(stream, { offset: 0 });
      if (whole && whole.bytes.length > 0) await archiveLog(this.env, execution, stream, whole);
    }
    await this.erase();
  }

  #pieceAt(stream: OutputStream, cursor: LogCursor): LogPiece | undefined {
    // Any query would create the tables, which nothing would erase again if the run never streams.
    if (this.storage.isBlank) return undefined;
    const { attempt } = this.notes<Notes>();
    if (attempt === undefined) return undefined;
    const offset = attempt === (cursor.attempt ?? attempt) ? cursor.offset : 0;
    return { attempt, offset, bytes: this.#chunks.read(stream, offset) };
  }

  #wakeReaders(): void {
    for (const wake of this.#readers) wake();
  }
}
