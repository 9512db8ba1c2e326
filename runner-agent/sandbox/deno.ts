/** Where Deno's `node:child_process` differs from Node's. */
import { spawn } from "node:child_process";
import { chmodSync, closeSync, openSync } from "node:fs";
import { basename, dirname } from "node:path";
import type { Readable } from "node:stream";
import { attempt } from "../files.ts";

export const ON_DENO = "deno" in process.versions;

/** Seeing its own path among any program's arguments, Deno takes those after it for Node's and rewrites them. */
export function shieldFromDeno(word: string): string {
  return word === process.execPath ? `${dirname(word)}/./${basename(word)}` : word;
}

export function tendDenoPipe(pipe: Readable, wantedBytes = Number.POSITIVE_INFINITY): void {
  const path = `/proc/self/fd/${Reflect.get(pipe, "_handle")?.fd}`;
  // A pipe belongs to its maker, and a command that has dropped root could not open it as `/dev/stderr`.
  attempt(() => chmodSync(path, 0o666));
  // Each read gets a new buffer, which Deno frees late, so what is to be thrown away is left to `cat`.
  let bytes = 0;
  const count = (chunk: Buffer) => {
    bytes += chunk.length;
    if (bytes <= wantedBytes) return;
    pipe.off("data", count);
    const fd = attempt(() => openSync(path, "r"));
    if (fd === undefined) return;
    const cat = spawn("cat", { stdio: [fd, "ignore", "ignore"], detached: true }).on("error", () => {});
    closeSync(fd);
    if (cat.pid !== undefined) pipe.destroy();
  };
  pipe.on("data", count);
}
