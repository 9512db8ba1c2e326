import type { Concealed } from "../../engine/secret.ts";
import type { OnRunnerLost, Retry } from "../../schema/definitions.ts";
import type { JsonText } from "../../schema/json.ts";
import type { Job, JobId, Program } from "../../schema/runner-protocol.ts";
import type { ExecutionRecord } from "../../schema/tables/history.ts";
import type { Lineage } from "./messages.ts";

export interface JobWork {
  kind: "job";
  program: Program &
    Pick<Job, "declared_parameters" | "parameter_delivery" | "parameter_format" | "output_format">;
  secretOutputs: string[];
  retry: Retry | null;
  on_runner_lost: OnRunnerLost;
}

/** What an execution does, fixed when it is requested so that an upgrade of its pack cannot change it. */
export type Work = JobWork | { kind: "workflow"; definition: JsonText } | { kind: "ask" };

/** An unfinished execution, as its queue stores it. */
export interface Run {
  record: ExecutionRecord;
  work: Work;
  lineage: Lineage;
  /** Set for a workflow's child, and repeated to that workflow at the end. */
  ticket?: string;
  /** The limiters asked for a permit in this attempt. All but the last have granted it. */
  limiters: string[];
  /** When a retry may start, or when a workflow runs out of time. */
  due?: number;
  timedOut?: true;
  /** Its workflow was cancelled: it may finish if it has begun, but not begin or be tried again. */
  withdrawn?: true;
  pendingInquiries: number[];
  /** Set aside for a question's inquiry when it is requested, since no id may be at hand when its turn comes. */
  inquiryId?: number;
  /** The key that the runner seals secret output fields with. */
  sealedOutputKey?: string;
}

export const jobOf = ({ record }: Run): JobId => ({ execution: record.id, attempt: record.attempt });

export const parametersOf = ({ record }: Run): Concealed => ({
  text: record.config,
  sealed: record.sealed_config,
});

export const lineageBelow = (run: Run): Lineage => ({
  depth: run.lineage.depth,
  sharedPolicies: [...run.lineage.sharedPolicies, ...run.limiters],
});
