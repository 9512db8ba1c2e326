import * as z from "zod";
import { DEFAULT_POOL, Labels, Ref } from "../definitions.ts";
import { Hello } from "../runner-protocol.ts";
import { PageQuery, Time, Timestamps } from "./common.ts";

export const WorkerStatus = z.enum(["active", "draining", "disconnected", "inactive"]);
export type WorkerStatus = z.infer<typeof WorkerStatus>;

export const Worker = z
  .object({
    id: z.int(),
    name: z.string(),
    pool: z.string(),
    labels: Labels,
    worker_type: z.enum(["local", "remote"]),
    worker_role: z.literal("action"),
    status: WorkerStatus.describe("A disconnected runner keeps its work until its grace period ends."),
    health_state: z.enum(["healthy", "degraded", "offline"]),
    cordoned: z.boolean(),
    heartbeat_stale: z.boolean(),
    last_heartbeat: Time,
    host: z.string(),
    sandbox: Hello.shape.sandbox,
    supported_runtimes: Hello.shape.runtimes,
    load: z.object({ running: z.int(), slots: z.int(), sensors: z.int() }),
    token_id: z.int().nullable().describe("Null for the embedded server's own runner."),
    ...Timestamps,
  })
  .meta({ id: "Worker" });
export type Worker = z.infer<typeof Worker>;

export const WorkerQuery = PageQuery.extend({ pool: Ref.optional(), status: WorkerStatus.optional() });

export const CreateWorkerToken = z.object({
  name: z.string().trim().min(1).max(255),
  pool: Ref.default(DEFAULT_POOL),
});
export type CreateWorkerToken = z.input<typeof CreateWorkerToken>;

export const WorkerToken = z
  .object({ id: z.int(), name: z.string(), pool: z.string(), created: Time })
  .meta({ id: "WorkerToken" });
export type WorkerToken = z.infer<typeof WorkerToken>;

export const NewWorkerToken = WorkerToken.extend({ token: z.string().describe("Shown only here.") });
export type NewWorkerToken = z.infer<typeof NewWorkerToken>;
