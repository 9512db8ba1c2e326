/** Jobs that run inside the runner, because they fetch, build and test packs with the runner's own means. */
import { AttuneError } from "../../schema/errors.ts";
import { type Json, type JsonObject, parseStored } from "../../schema/json.ts";
import type { Job } from "../../schema/runner-protocol.ts";
import { discard } from "../files.ts";
import type { Workshop } from "../workshop.ts";

const PREFIX = "job:";

export interface PackJobContext {
  parameters: JsonObject;
  /** The origin, without `/api/v1`, and the execution's token. */
  api: { url: string; token: string };
  /** Writes to the execution's stderr, masked. It adds no line break. */
  log(text: string): void;
  /** Adds secrets to mask, such as the password in a URL. */
  mask(secrets: string[]): void;
  /** Aborts on cancel and on timeout. */
  signal: AbortSignal;
  /** Empty, writable by sandboxed commands, and removed afterwards. */
  scratch: string;
  workshop: Workshop;
}

/** An `error` fails the execution but keeps its `data`; a throw fails it with only a message. */
export type PackJob = (context: PackJobContext) => Promise<{ data: Json; error?: string }>;

export const isPackJob = (job: Job) => job.runtime.name === "builtin" && job.entry_point.startsWith(PREFIX);

export async function runPackJob(
  job: Job,
  context: Omit<PackJobContext, "parameters" | "scratch">,
): ReturnType<PackJob> {
  const { PACK_JOBS } = await import("../pack-jobs/index.ts");
  const packJob = job.pack_ref === "core" && PACK_JOBS.get(job.entry_point.slice(PREFIX.length));
  if (!packJob) {
    throw new AttuneError(
      "NOT_FOUND",
      `This runner has no job '${job.entry_point}' for pack '${job.pack_ref}'`,
    );
  }
  const scratch = context.workshop.sandbox.makeScratchDirectory();
  try {
    return await packJob({ ...context, scratch, parameters: parseStored<JsonObject>(job.parameters) });
  } finally {
    await discard(scratch);
  }
}
