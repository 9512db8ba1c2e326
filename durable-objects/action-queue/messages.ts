import type { Concealed } from "../../engine/secret.ts";
import type { FinalStatus, Labels, WorkflowTask } from "../../schema/definitions.ts";
import type { JobId, JobOutcome } from "../../schema/runner-protocol.ts";
import type { EnforcementRecord } from "../../schema/tables/history.ts";

/** What an execution passes on to whatever it causes: children, workflow tasks, events. */
export interface Lineage {
  /** How many executions lie in the chain of causes, this one's included. */
  depth: number;
  /** Pack and global policies whose permits an ancestor holds, and which therefore do not apply. */
  sharedPolicies: string[];
}

export interface ExecutionRequest {
  /** A JSON object. The queue fills in keys and defaults, then checks it against the action's schema. */
  parameters: Concealed;
  /** Set when the request is already known to be faulty: the execution fails at once with this reason. */
  refusal?: string;
  cause?: Lineage;
  parent?: number;
  executor?: number;
  original_execution?: number;
  enforcement?: number;
  rule?: number;
  rule_ref?: string;
  trigger_ref?: string;
  timeout_seconds?: number;
  env_vars?: Record<string, string>;
  worker_selector?: Labels;
  /** Replaces the action's defaults. The caller has checked that they may be handed on. */
  permission_set_refs?: string[];
  /** Makes it a workflow's child: `child.finished` goes to that run, and repeats `ticket`. */
  workflow?: { task: WorkflowTask; ticket: string };
}

/** Rides along for its sender, which needs it when the reply comes and so has to store it nowhere else. */
export type EnforcementMemo = Omit<EnforcementRecord, "config">;

export type QueueMessage =
  /** The reply is the new execution's id. A full queue puts it off, which `outbox.isPutOff` shows. */
  | { type: "execution.request"; request: ExecutionRequest; memo?: EnforcementMemo }
  | { type: "execution.cancel"; execution: number; unlessRunning: boolean }
  | { type: "job.waiting"; job: JobId; reason: string | null }
  | { type: "job.recalled"; job: JobId }
  | { type: "job.started"; job: JobId; worker: number; startedAt: string }
  /** Also for a job cancelled before any runner had it, with no worker. */
  | { type: "job.finished"; job: JobId; worker: number | null; outcome: JobOutcome }
  | { type: "job.lost"; job: JobId; worker: number; reason: string }
  | { type: "permit.answered"; job: JobId; policy: string; granted: boolean }
  | { type: "workflow.finished"; execution: number; status: FinalStatus; result: Concealed };
