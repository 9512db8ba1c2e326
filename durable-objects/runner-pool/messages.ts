import type { Concealed } from "../../engine/secret.ts";
import type { Labels } from "../../schema/definitions.ts";
import type { Job, JobId } from "../../schema/runner-protocol.ts";

/** A job as it is stored. The pool opens its secrets and signs its token only as it sends it. */
export interface JobOffer extends Omit<Job, "parameters" | "masks" | "token" | "secret_outputs"> {
  parameters: Concealed;
  secret_outputs: { fields: string[]; sealed_key: string } | null;
  /** Labels that a runner must have; `pool` has already picked the pool. */
  worker_selector: Labels;
}

/** Every offer is answered by exactly one `job.finished`, `job.lost` or `job.recalled`. */
export type PoolMessage =
  | { type: "job.offer"; offer: JobOffer }
  | { type: "job.cancel"; job: JobId }
  /** Asks for the job back. Ignored once a runner has it. */
  | { type: "job.recall"; job: JobId };
