/** Sends one stream of a job's masked output to the server. It waits on disk, so an outage costs no memory. */
import { closeSync, fstatSync, openSync, readSync, writeSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { log } from "../../schema/log.ts";
import {
  type JobId,
  jobKey,
  LOG_CHUNK_BYTES,
  type OutputStream,
  RUNNER_PATHS,
} from "../../schema/runner-protocol.ts";
import { attempt } from "../files.ts";
import { backOff, describeReply, isOk, isWorthRetrying, type ServerApi } from "../server-api.ts";

/** Lets a chatty action's lines share a request. */
const LINGER_MS = 100;
/** A server that is there but keeps refusing must not hold up the job's outcome for ever. */
const MOST_REFUSALS = 10;

export class LogUpload {
  readonly #server: ServerApi;
  readonly #job: JobId;
  readonly #stream: OutputStream;
  readonly #fd: number | undefined;
  #bytesOnDisk: number;
  /** What follows the file's bytes, once the disk has refused some. */
  #overflow: Buffer[] = [];
  #readBuffer = Buffer.alloc(0);
  #bytes: number;
  #sent = 0;
  #sending: Promise<void> | undefined;
  #ending = false;
  #failed = false;

  /** Carries on with what the file already holds. */
  constructor(server: ServerApi, job: JobId, stream: OutputStream, path: string) {
    this.#server = server;
    this.#job = job;
    this.#stream = stream;
    this.#fd = attempt(() => openSync(path, "a+", 0o600));
    this.#bytesOnDisk = this.#fd === undefined ? 0 : fstatSync(this.#fd).size;
    this.#bytes = this.#bytesOnDisk;
  }

  append(bytes: Buffer): void {
    const fd = this.#overflow.length === 0 ? this.#fd : undefined;
    const written = fd === undefined ? 0 : (attempt(() => writeSync(fd, bytes)) ?? 0);
    this.#bytesOnDisk += written;
    if (written < bytes.length) this.#overflow.push(Buffer.from(bytes.subarray(written)));
    this.#bytes += bytes.length;
    this.#sending ??= this.#sendAll();
  }

  /** Whether all of it arrived. */
  async finish(): Promise<boolean> {
    this.#ending = true;
    await (this.#sending ?? this.#sendAll());
    if (this.#fd !== undefined) closeSync(this.#fd);
    return !this.#failed;
  }

  async #sendAll(): Promise<void> {
    // So that `#sending` is set before this can clear it.
    await Promise.resolve();
    let failures = 0;
    let refusals = 0;
    while (this.#sent < this.#bytes && !this.#failed) {
      const body = this.#nextChunk();
      const path = RUNNER_PATHS.log(this.#job, this.#stream, this.#sent);
      const reply = await this.#server.call(path, {
        body,
        headers: { "content-type": "application/octet-stream" },
      });
      if (isOk(reply)) {
        this.#sent += body.length;
        failures = 0;
        if (!this.#ending && body.length < LOG_CHUNK_BYTES) await sleep(LINGER_MS);
        continue;
      }
      const hasGap = reply.status === 409;
      if (hasGap) this.#sent = 0;
      if (hasGap || reply.status === 500) refusals++;
      this.#failed = refusals > MOST_REFUSALS || !(hasGap || isWorthRetrying(reply));
      if (this.#failed)
        log("warn", "A log was not taken", { job: jobKey(this.#job), reason: describeReply(reply) });
      else await backOff(failures++, 2000);
    }
    this.#sending = undefined;
  }

  #nextChunk(): Buffer {
    const fd = this.#fd;
    if (fd !== undefined && this.#sent < this.#bytesOnDisk) {
      const length = Math.min(LOG_CHUNK_BYTES, this.#bytesOnDisk - this.#sent);
      if (this.#readBuffer.length < length)
        this.#readBuffer = Buffer.alloc(Math.min(LOG_CHUNK_BYTES, length * 2));
      const chunk = this.#readBuffer.subarray(0, length);
      attempt(() => readSync(fd, chunk, 0, chunk.length, this.#sent));
      return chunk;
    }
    const overflow = Buffer.concat(this.#overflow);
    this.#overflow = [overflow];
    const start = this.#sent - this.#bytesOnDisk;
    return overflow.subarray(start, start + LOG_CHUNK_BYTES);
  }
}
