import { mkdtempSync } from "node:fs";
import { join } from "node:path";
import { LIMITS } from "../../schema/limits.ts";
import type { OutputStream } from "../../schema/runner-protocol.ts";
import type { PackJobContext } from "../jobs/pack-job.ts";
import type { Command, Exit } from "../sandbox/command.ts";

/** What working on packs takes, with or without a server. */
export type Bench = Pick<PackJobContext, "workshop" | "scratch" | "signal" | "log">;

/** Sandboxed commands can write to it, and it goes when the job ends. */
export function makeDirectory({ workshop, scratch }: Bench): string {
  const directory = mkdtempSync(join(scratch, "work-"));
  workshop.sandbox.handOver(directory);
  return directory;
}

/** Runs a command in the sandbox. Of long output it keeps the end, which is where summaries are. */
export async function capture(
  bench: Bench,
  command: Omit<Command, "onOutput" | "signal">,
  { logged = false } = {},
): Promise<Exit & Record<OutputStream, string>> {
  const decoders = { stdout: new TextDecoder(), stderr: new TextDecoder() };
  const output = { stdout: "", stderr: "" };
  const exit = await bench.workshop.sandbox.run({
    ...command,
    signal: bench.signal,
    onOutput(stream, chunk) {
      const text = decoders[stream].decode(chunk, { stream: true });
      if (logged) bench.log(text);
      output[stream] += text;
      if (output[stream].length > 2 * LIMITS.outputBytes)
        output[stream] = output[stream].slice(-LIMITS.outputBytes);
    },
  });
  bench.signal.throwIfAborted();
  return { ...exit, ...output };
}
