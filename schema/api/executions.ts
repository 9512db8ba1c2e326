import * as z from "zod";
import { ExecutionStatus, Labels, Ref, WorkflowTask } from "../definitions.ts";
import { AnyObject, HistoryQuery, QueryFlag, QueryInt, Time, Timestamps } from "./common.ts";

export const ExecutionRow = z
  .object({
    id: z.int(),
    action: z.int().nullable(),
    action_ref: z.string(),
    pack_ref: z.string(),
    status: ExecutionStatus,
    parent: z.int().nullable(),
    enforcement: z.int().nullable(),
    rule_ref: z.string().nullable(),
    trigger_ref: z.string().nullable(),
    executor: z.int().nullable(),
    worker: z.int().nullable(),
    attempt: z.int().describe("Counted from 1; more only after a retry."),
    started_at: Time.nullable(),
    original_execution: z.int().nullable(),
    timeout_seconds: z.number().nullable(),
    permission_set_refs: z.array(z.string()),
    workflow_task: WorkflowTask.nullable(),
    queue_position: z.int().nullable().describe("Counted from 1 while it waits. Null in lists."),
    waiting_reason: z.string().nullable(),
    ...Timestamps,
  })
  .meta({ id: "ExecutionRow" });
export type ExecutionRow = z.infer<typeof ExecutionRow>;

export const Execution = ExecutionRow.extend({
  config: AnyObject.describe("The parameters, with secrets redacted."),
  result: AnyObject.describe("Empty until there is one."),
}).meta({ id: "Execution" });
export type Execution = z.infer<typeof Execution>;

/** Older clients read the fields at the top level. */
export const StartedExecution = Execution.extend({ data: Execution, message: z.string() });

export const ExecuteBody = z.object({
  action_ref: Ref,
  parameters: AnyObject.optional(),
  env_vars: z
    .record(
      z.string(),
      z
        .string()
        .max(32_768)
        .regex(/^[^\0]*$/, "must not hold a NUL"),
    )
    .optional(),
  timeout_seconds: z.int().min(1).max(31_536_000).optional(),
  worker_selector: Labels.optional(),
  permission_set_refs: z.array(Ref).max(100).optional(),
});
export type ExecuteBody = z.infer<typeof ExecuteBody>;

export const LONGEST_WAIT_SECONDS = 300;

export const WaitQuery = z.object({
  wait: z.coerce
    .number("must be a number of seconds")
    .min(0)
    .optional()
    .describe(
      `Holds the reply up to this many seconds (at most ${LONGEST_WAIT_SECONDS}) for a final status.`,
    ),
});

export const StatusFilter = z.preprocess((status) => {
  const spelled = typeof status === "string" ? status.toLowerCase() : status;
  if (spelled === "succeeded") return "completed";
  return spelled === "canceled" ? "cancelled" : spelled;
}, ExecutionStatus);

export const ExecutionQuery = HistoryQuery.extend({
  status: StatusFilter.optional(),
  action_ref: z.string().max(255).optional().describe("* stands for any text."),
  pack_name: z.string().optional(),
  rule_ref: z.string().optional(),
  rule_id: QueryInt.optional(),
  trigger_ref: z.string().optional(),
  enforcement: QueryInt.optional(),
  executor: QueryInt.optional(),
  parent: QueryInt.optional(),
  top_level_only: QueryFlag.optional(),
  result_contains: z.string().optional(),
});
export type ExecutionQuery = z.infer<typeof ExecutionQuery>;

const Endings = z.object({
  completed: z.int(),
  failed: z.int(),
  cancelled: z.int(),
  timeout: z.int(),
  abandoned: z.int(),
});

export const ExecutionStats = Endings.extend({ total: z.int(), running: z.int(), pending: z.int() }).meta({
  id: "ExecutionStats",
});
export type ExecutionStats = z.infer<typeof ExecutionStats>;

export const TimelineQuery = z.object({
  hours: QueryInt.min(1).max(8_784).default(24).describe("How far back to go."),
  bucket_hours: QueryInt.min(1).max(168).default(1),
  action_ref: Ref.optional(),
});

export const TimelineBucket = Endings.extend({ start: Time }).meta({ id: "TimelineBucket" });
export type TimelineBucket = z.infer<typeof TimelineBucket>;

export const QueueStats = z
  .object({
    action_ref: z.string(),
    waiting: z.int(),
    running: z.int(),
    limit: z.int().nullable(),
    avg_wait_time_seconds: z.number(),
    paused: z.boolean(),
  })
  .meta({ id: "QueueStats" });
export type QueueStats = z.infer<typeof QueueStats>;
