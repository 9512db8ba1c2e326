/**
 * Node connects a child through sockets, on which `/dev/stdin` and `/dev/stderr` cannot be opened, and many
 * scripts open them. So input comes from a nameless file in memory, and output goes through a FIFO.
 */
import { execFile, execFileSync } from "node:child_process";
import { randomUUID } from "node:crypto";
import { closeSync, constants, fchmodSync, openSync, unlinkSync, writeSync } from "node:fs";
import { join } from "node:path";
import { attempt } from "../files.ts";

export const MEMORY_DIRECTORY = "/dev/shm";

/** A descriptor to read the text from, or undefined if the host has no room for it in memory. */
export function memoryFile(text: string): number | undefined {
  const path = join(MEMORY_DIRECTORY, `attune-${randomUUID()}`);
  const fd = attempt(() => openSync(path, "wx+", 0o600));
  if (fd === undefined) return undefined;
  const bytes = Buffer.from(text);
  const written = attempt(() => {
    unlinkSync(path);
    fchmodSync(fd, 0o444);
    return writeSync(fd, bytes, 0, bytes.length, 0);
  });
  if (written === bytes.length) return fd;
  closeSync(fd);
  return undefined;
}

export interface Fifo {
  readFd: number;
  writeFd: number;
}

const BATCH = 128;

/** Only `mkfifo` can make one, so they are made in batches. Each is used once: a run could keep an end open. */
export class FifoSupply {
  readonly #directory: string;
  readonly #ready: string[] = [];
  #made = 0;
  #refilling = false;

  constructor(directory: string) {
    this.#directory = directory;
  }

  take(): Fifo | undefined {
    if (this.#ready.length === 0) this.#refillNow();
    else if (this.#ready.length < BATCH / 2) this.#refillSoon();
    const path = this.#ready.pop();
    if (path === undefined) return undefined;
    return attempt(() => {
      const readFd = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
      const writeFd = openSync(path, constants.O_WRONLY);
      unlinkSync(path);
      return { readFd, writeFd };
    });
  }

  #refillNow(): void {
    const paths = this.#nextPaths();
    if (attempt(() => execFileSync("mkfifo", ["-m", "666", ...paths], { stdio: "pipe" }))) {
      this.#ready.push(...paths);
    }
  }

  #refillSoon(): void {
    if (this.#refilling) return;
    this.#refilling = true;
    const paths = this.#nextPaths();
    execFile("mkfifo", ["-m", "666", ...paths], (error) => {
      this.#refilling = false;
      if (!error) this.#ready.push(...paths);
    });
  }

  #nextPaths(): string[] {
    return Array.from({ length: BATCH }, () => join(this.#directory, String(this.#made++)));
  }
}
