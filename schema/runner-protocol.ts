/**
 * What a runner and its pool say to each other over the runner's outbound WebSocket, as JSON text frames.
 * Within a version, fields and frame types may be added; both sides ignore what they do not know.
 */
import * as z from "zod";
import { ExecutionConfig, Labels, OutputFormat, ParameterDelivery, ParameterFormat } from "./definitions.ts";

export const PROTOCOL_VERSION = 1;

/** All take the worker token as a bearer. */
export const RUNNER_PATHS = {
  connect: "/api/v1/runner/connect",
  /** GET: the archive whose bytes have this SHA-256. */
  bundle: (hash: string) => `/api/v1/runner/bundles/${hash}`,
  /** POST masked bytes that start at `offset`; a repeat is harmless. */
  log: (job: JobId, stream: OutputStream, offset: number) =>
    `/api/v1/runner/executions/${job.execution}/logs/${stream}?attempt=${job.attempt}&offset=${offset}`,
};

/** The id in the token that the embedded server signs for its own runner. It needs no record, and always stands. */
export const LOCAL_WORKER_TOKEN = 0;

/** The most bytes that one post to the log route may carry. */
export const LOG_CHUNK_BYTES = 1024 * 1024;

/** Bare frames that the platform answers without waking the pool. */
export const PING = "ping";
export const PONG = "pong";

/** After these the runner stops rather than reconnects. */
export const CLOSE = { revoked: 4001, replaced: 4002, unsupportedProtocol: 4003 } as const;

export const OutputStream = z.enum(["stdout", "stderr"]);
export type OutputStream = z.infer<typeof OutputStream>;

/** One try at one execution. Attempts count from 1. */
export const JobId = z.object({ execution: z.int(), attempt: z.int() });
export type JobId = z.infer<typeof JobId>;

export const jobKey = (job: JobId): string => `${job.execution}.${job.attempt}`;

/** Runtimes that every runner has: `builtin` is the runner's own engine, for the core pack. */
export const UNIVERSAL_RUNTIMES = ["shell", "native", "builtin"];

export const Runtime = z.object({
  /** `shell`, `python`, `nodejs`, `deno`, `native`, `builtin`, or the ref of a pack's own runtime. */
  name: z.string(),
  version_range: z.string().nullable(),
  /** Set only for a pack's own runtime, which any runner may be asked to try. */
  config: ExecutionConfig.nullable(),
});
export type Runtime = z.infer<typeof Runtime>;

/** The code to start. */
export const Program = z.object({
  pack_ref: z.string(),
  /** Null for a pack that was made through the API and has no files. */
  bundle: z.string().nullable(),
  entry_point: z.string(),
  runtime: Runtime,
});
export type Program = z.infer<typeof Program>;

/** Holds secrets in clear: never stored, on either side. */
export const Job = z.object({
  ...JobId.shape,
  ...Program.shape,
  action_ref: z.string(),
  rule_ref: z.string().nullable(),
  trigger_ref: z.string().nullable(),
  /** A JSON object as text, so that numbers keep their digits. */
  parameters: z.string(),
  declared_parameters: z.array(z.string()),
  secret_parameters: z.array(z.string()),
  masks: z.array(z.string()),
  parameter_delivery: ParameterDelivery,
  parameter_format: ParameterFormat,
  output_format: OutputFormat,
  /** Top-level fields of the parsed output that are secret, and the base64 AES-256-GCM key to seal them with. */
  secret_outputs: z.object({ fields: z.array(z.string()), key: z.string() }).nullable(),
  env_vars: z.record(z.string(), z.string()),
  timeout_seconds: z.number(),
  token: z.string(),
  /** It holds a concurrency slot, so a runner that is cut off stops it before the grace period ends. */
  exclusive: z.boolean(),
});
export type Job = z.infer<typeof Job>;

export const JobOutcome = z.object({
  status: z.enum(["completed", "failed", "timeout", "cancelled", "abandoned"]),
  /** Null if no process started. */
  started_at: z.string().nullable(),
  /** The execution's `result`, masked, as JSON text. A secret output field reads as redacted. */
  result: z.string(),
  /** base64 of a 12-byte nonce and the ciphertext of a JSON object that holds the secret output fields. */
  sealed_outputs: z.string().nullable(),
  /** Output went to the log route, and all of it has arrived. Otherwise the result holds all of it. */
  streamed: z.boolean(),
});
export type JobOutcome = z.infer<typeof JobOutcome>;

export const SensorJob = z.object({
  ...Program.shape,
  id: z.int(),
  ref: z.string(),
  /** The runner restarts the process when this changes, and only then. */
  revision: z.string(),
  trigger_refs: z.array(z.string()),
  /** JSON text of `{config, triggers}`, the document on the sensor's stdin. */
  input: z.string(),
  secret_settings: z.array(z.string()),
  masks: z.array(z.string()),
  token: z.string(),
});
export type SensorJob = z.infer<typeof SensorJob>;

export const SensorState = z.enum(["running", "crashed", "stopped"]);
export type SensorState = z.infer<typeof SensorState>;

export const Hello = z.object({
  type: z.literal("hello"),
  protocol: z.int(),
  /** Kept in the runner's state directory: the same instance is the same runner. */
  instance: z.string().min(1).max(64),
  /** New with each process. A job that the same session does not hold never arrived, and may be sent again. */
  session: z.string().min(1).max(64),
  name: z.string().min(1).max(255),
  host: z.string().max(255),
  labels: Labels,
  slots: z.int().min(1).max(10_000),
  sandbox: z.enum(["bubblewrap", "process-group"]),
  runtimes: z.array(z.object({ name: z.string(), versions: z.array(z.string()) })),
  /** Jobs that it is running, or whose outcome is not yet acknowledged. */
  holding: z.array(JobId),
  draining: z.boolean(),
});
export type Hello = z.infer<typeof Hello>;

export const RunnerFrame = z.discriminatedUnion("type", [
  Hello,
  /** Left out for a run so short that `finished` follows at once. Repeated after a reconnect. */
  z.object({ type: z.literal("started"), job: JobId, started_at: z.string() }),
  /** Frees the slot, which is how a runner polls for more. Repeated after a reconnect until acknowledged. */
  z.object({ type: z.literal("finished"), job: JobId, outcome: JobOutcome }),
  z.object({ type: z.literal("drain") }),
  /** Drained and leaving on purpose: no alert, and its sensors move at once. */
  z.object({ type: z.literal("goodbye") }),
  z.object({ type: z.literal("masked"), request: z.int() }),
  z.object({
    type: z.literal("sensor_state"),
    ref: z.string(),
    state: SensorState,
    /** Crashes in a row. */
    crashes: z.int(),
    detail: z.string().nullable(),
  }),
  z.object({ type: z.literal("sensor_log"), ref: z.string(), text: z.string() }),
]);
export type RunnerFrame = z.infer<typeof RunnerFrame>;

export const PoolFrame = z.discriminatedUnion("type", [
  z.object({ type: z.literal("welcome"), protocol: z.int(), runner: z.int(), grace_seconds: z.number() }),
  /** Jobs of one action start in the order given. */
  z.object({ type: z.literal("run"), jobs: z.array(Job) }),
  /** Stop the job and report it. Also sent for a held job that the pool has given up on. */
  z.object({ type: z.literal("cancel"), job: JobId }),
  z.object({ type: z.literal("ack"), jobs: z.array(JobId) }),
  /** A process is about to be handed these secrets by the API, which waits for `masked`. */
  z.object({
    type: z.literal("mask"),
    request: z.int(),
    holder: z.union([JobId, z.object({ sensor: z.string() })]),
    masks: z.array(z.string()),
  }),
  /** Every sensor that this runner should be running. Follows each welcome, and each change. */
  z.object({ type: z.literal("sensors"), sensors: z.array(SensorJob) }),
]);
export type PoolFrame = z.infer<typeof PoolFrame>;
