import type { JobId } from "../../schema/runner-protocol.ts";

export type LimiterMessage =
  /** Answered by `permit.answered`. `key` stands for the values of the policy's parameters. */
  | { type: "permit.request"; job: JobId; action_ref: string; key: string }
  /** The job's process started, which is when a rate limit begins to count it. */
  | { type: "permit.used"; job: JobId }
  /** Gives a permit back, or withdraws the request for it. */
  | { type: "permit.release"; job: JobId };
