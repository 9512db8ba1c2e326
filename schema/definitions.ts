/** The parts of a definition that the API, pack files, the catalog and the runner all share. */
import * as z from "zod";
import { FINAL_STATUSES } from "./statuses.ts";

export { FINAL_STATUSES, type FinalStatus, isFinal } from "./statuses.ts";

export const Ref = z
  .string()
  .regex(/^[A-Za-z0-9._-]{1,255}$/, "must be 1-255 letters, digits, '.', '_' or '-'");

export const Labels = z.record(z.string(), z.string());
export type Labels = z.infer<typeof Labels>;

export const ParameterDelivery = z.enum(["stdin", "file", "env"]);
export type ParameterDelivery = z.infer<typeof ParameterDelivery>;

export const ParameterFormat = z.enum(["json", "yaml", "dotenv", "shell"]);
export type ParameterFormat = z.infer<typeof ParameterFormat>;

export const OutputFormat = z.enum(["text", "json", "yaml", "jsonl"]);
export type OutputFormat = z.infer<typeof OutputFormat>;

export const OnRunnerLost = z.enum(["abandon", "retry"]);
export type OnRunnerLost = z.infer<typeof OnRunnerLost>;

const Seconds = z.number().min(0).max(31_536_000);
const Window = z.number().positive().max(31_536_000);

export const Retry = z.object({
  count: z.int().min(0).max(100),
  delay: Seconds.default(0),
  backoff: z.enum(["constant", "linear", "exponential"]).default("constant"),
  max_delay: Seconds.nullish(),
});
export type Retry = z.infer<typeof Retry>;

/** How to start a file in a language that the runner does not know by itself. */
export const ExecutionConfig = z.looseObject({
  interpreter: z
    .object({
      binary: z.string().min(1),
      args: z.array(z.string()).default([]),
      file_extension: z.string().nullish(),
    })
    .nullish(),
  env_vars: z.record(z.string(), z.string()).nullish(),
});
export type ExecutionConfig = z.infer<typeof ExecutionConfig>;

export const Concurrency = z.object({
  limit: z.int().min(1),
  method: z.enum(["enqueue", "cancel"]).default("enqueue"),
  parameters: z.array(z.string()).default([]),
});
export type Concurrency = z.infer<typeof Concurrency>;

export const RateLimit = z.object({ max_executions: z.int().min(1).max(100_000), window_seconds: Window });
export type RateLimit = z.infer<typeof RateLimit>;

const GateKey = z.string().nullish();

export const Throttle = z.strictObject({
  limit: z.int().min(1).max(10_000).default(1),
  window_seconds: Window,
  key: GateKey,
});
export type Throttle = z.infer<typeof Throttle>;

export const Debounce = z.strictObject({ seconds: Window, max_seconds: Window.nullish(), key: GateKey });
export type Debounce = z.infer<typeof Debounce>;

export const Threshold = z.strictObject({
  count: z.int().min(1).max(10_000),
  window_seconds: Window,
  key: GateKey,
});
export type Threshold = z.infer<typeof Threshold>;

/** Loose on purpose: a grant that names something unknown loads, and allows nothing. */
export const Grant = z.object({
  resource: z.string(),
  actions: z.array(z.string()),
  constraints: z.record(z.string(), z.unknown()).nullish(),
});
export type Grant = z.infer<typeof Grant>;

/** The keys that a definition's templates may name, and the rights over keys of whoever last saved it. */
export interface KeyUse {
  refs: string[];
  grants: Grant[];
}

export const KeyOwnerType = z.enum(["system", "identity", "pack", "action", "sensor"]);
export type KeyOwnerType = z.infer<typeof KeyOwnerType>;

export const ExecutionStatus = z.enum([
  "requested",
  "scheduling",
  "scheduled",
  "running",
  "canceling",
  ...FINAL_STATUSES,
]);
export type ExecutionStatus = z.infer<typeof ExecutionStatus>;

export const InquiryStatus = z.enum(["pending", "responded", "timeout", "canceled"]);
export type InquiryStatus = z.infer<typeof InquiryStatus>;

/** Which task of which workflow a child execution is. */
export const WorkflowTask = z.object({
  workflow_execution: z.int(),
  task_name: z.string(),
  task_index: z.int().nullable(),
  task_batch: z.int().nullable(),
  retry_count: z.int(),
  max_retries: z.int(),
  timeout_seconds: z.number().nullable(),
  timed_out: z.boolean(),
  duration_ms: z.number().nullable(),
});
export type WorkflowTask = z.infer<typeof WorkflowTask>;

/** Runs in the server, not on a runner: it raises an inquiry and waits. */
export const ASK_ACTION = "core.ask";
export const DEFAULT_POOL = "default";
