/** What one job prints: bounded, masked, and streamed to the server once the job proves long or loud. */
import { StringDecoder } from "node:string_decoder";
import { LIMITS } from "../../schema/limits.ts";
import type { OutputStream } from "../../schema/runner-protocol.ts";
import type { LogUpload } from "./log-upload.ts";
import { MaskingStream, type Masks } from "./masks.ts";

const STREAM_AFTER_MS = 1000;
const TAIL_BYTES = 4096;
const SMALL_BYTES = 64 * 1024;

/** One stream's share. */
class Capture {
  readonly #masking: MaskingStream;
  readonly #onMasked: () => void;
  /** Unmasked, and so only ever in memory. */
  #raw: Buffer | undefined;
  #withheld = false;
  #rawBytes = 0;
  /** All masked output until streaming starts; after that, only as much as a result repeats. */
  readonly #head: Buffer[] = [];
  #tail: Buffer = Buffer.alloc(0);
  maskedBytes = 0;
  upload: LogUpload | undefined;
  truncated = false;

  constructor(masks: Masks, onMasked: () => void) {
    this.#masking = new MaskingStream(masks);
    this.#onMasked = onMasked;
  }

  /** Keeps what follows for parsing. `withheld`: it holds secrets that are known only then, so none is passed on. */
  keepRaw(withheld: boolean): void {
    this.#raw = Buffer.alloc(0);
    this.#withheld = withheld;
  }

  write(chunk: Buffer): void {
    if (this.truncated) return;
    const kept = chunk.subarray(0, LIMITS.outputBytes - this.#rawBytes);
    if (this.#raw) this.#raw = withAppended(this.#raw, this.#rawBytes, kept);
    this.#rawBytes += kept.length;
    if (!this.#withheld) this.#pass(this.#masking.push(kept));
    if (kept.length === chunk.length) return;
    this.truncated = true;
    if (!this.#withheld) this.#raw = undefined;
  }

  rawText(): string {
    return this.#raw?.toString("utf8", 0, this.#rawBytes) ?? "";
  }

  end(): void {
    const withheld = this.#withheld ? this.#raw?.subarray(0, this.#rawBytes) : undefined;
    for (let at = 0; withheld && at < withheld.length; at += SMALL_BYTES) {
      this.#pass(this.#masking.push(withheld.subarray(at, at + SMALL_BYTES)));
    }
    this.#raw = undefined;
    this.#pass(this.#masking.end(this.truncated));
  }

  streamTo(upload: LogUpload): void {
    this.upload = upload;
    upload.append(Buffer.concat(this.#head));
  }

  /** The start, without a character that the cut would split. */
  head(): string {
    const bytes = Buffer.concat(this.#head);
    if (this.maskedBytes <= LIMITS.resultOutputBytes) return bytes.toString();
    return new StringDecoder().write(bytes.subarray(0, LIMITS.resultOutputBytes));
  }

  tail(): string {
    return this.#tail.toString();
  }

  #pass(masked: Buffer): void {
    const bytes = masked.subarray(0, LIMITS.outputBytes - this.maskedBytes);
    if (bytes.length < masked.length) this.truncated = true;
    if (bytes.length === 0) return;
    if (this.maskedBytes < LIMITS.resultOutputBytes || !this.upload) this.#head.push(Buffer.from(bytes));
    this.maskedBytes += bytes.length;
    this.#tail = Buffer.concat([this.#tail, bytes.subarray(-TAIL_BYTES)]).subarray(-TAIL_BYTES);
    this.upload?.append(bytes);
    this.#onMasked();
  }
}

/** A list of chunks would be costly for a million short writes. Pages that are never written cost nothing. */
function withAppended(buffer: Buffer, used: number, bytes: Buffer): Buffer {
  const needed = used + bytes.length;
  const roomy =
    needed <= buffer.length
      ? buffer
      : Buffer.allocUnsafe(needed > SMALL_BYTES ? LIMITS.outputBytes : needed * 2);
  if (roomy !== buffer) buffer.copy(roomy, 0, 0, used);
  bytes.copy(roomy, used);
  return roomy;
}

export class JobOutput {
  readonly stdout: Capture;
  readonly stderr: Capture;
  readonly #openUpload: (stream: OutputStream) => LogUpload;
  #timer: NodeJS.Timeout | undefined;
  #isLong = false;

  constructor(masks: Masks, openUpload: (stream: OutputStream) => LogUpload) {
    this.stdout = new Capture(masks, () => this.#streamIfDue());
    this.stderr = new Capture(masks, () => this.#streamIfDue());
    this.#openUpload = openUpload;
  }

  begin(): void {
    this.#timer = setTimeout(() => {
      this.#isLong = true;
      this.#streamIfDue();
    }, STREAM_AFTER_MS);
  }

  end(): void {
    clearTimeout(this.#timer);
    this.stdout.end();
    this.stderr.end();
  }

  /** None for a job whose result holds all of its output. */
  uploads(): LogUpload[] {
    return [this.stdout.upload, this.stderr.upload].filter((upload) => upload !== undefined);
  }

  #streamIfDue(): void {
    const most = Math.max(this.stdout.maskedBytes, this.stderr.maskedBytes);
    if (this.stdout.upload || most <= (this.#isLong ? 0 : LIMITS.resultOutputBytes)) return;
    this.stdout.streamTo(this.#openUpload("stdout"));
    this.stderr.streamTo(this.#openUpload("stderr"));
  }
}
