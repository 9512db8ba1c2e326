import * as z from "zod";
import { Time } from "./common.ts";

export const TaskStatus = z.enum([
  "pending",
  "waiting",
  "delayed",
  "running",
  "completed",
  "failed",
  "timeout",
  "skipped",
  "cancelled",
]);
export type TaskStatus = z.infer<typeof TaskStatus>;

export const TaskProgress = z.object({
  name: z.string(),
  action: z.string().nullable().describe("Null for a parallel task"),
  group: z.string().nullable().describe("The parallel task that it lies in"),
  join: z.union([z.int(), z.literal("all")]).nullable(),
  status: TaskStatus.describe("`pending` has not been reached; `waiting` is a join that is not yet met"),
  runs: z.int().describe("How often it has started; more than once only in a cycle"),
  execution: z.int().nullable().describe("Its latest child, or the first item that failed"),
  items: z.object({ total: z.int(), finished: z.int(), failed: z.int() }).nullable(),
  started_at: Time.nullable(),
  finished_at: Time.nullable(),
  error: z.string().nullable(),
  warning: z.string().nullable().describe("The first value that its templates found missing"),
});
export type TaskProgress = z.infer<typeof TaskProgress>;

export const WorkflowGraph = z
  .object({
    tasks: z.array(TaskProgress),
    edges: z.array(
      z.object({
        from: z.string(),
        to: z.string(),
        when: z
          .string()
          .nullable()
          .describe("Null for any outcome, and from a parallel task to an inner one"),
        closes_cycle: z.boolean(),
        taken: z.boolean(),
      }),
    ),
  })
  .meta({ id: "WorkflowGraph" });
export type WorkflowGraph = z.infer<typeof WorkflowGraph>;
