/** The bindings and settings that storage code needs. `durable-objects/env.ts` adds the actors. */
export interface StoreEnv {
  CATALOG: D1Database;
  HISTORY: D1Database;
  BLOBS: R2Bucket;
  ATTUNE_JWT_SECRET?: string;
  ATTUNE_ENCRYPTION_KEY?: string;
  /** Comma-separated keys that still open what they sealed. */
  ATTUNE_PREVIOUS_ENCRYPTION_KEYS?: string;
  ATTUNE_ADMIN_PASSWORD?: string;
  ATTUNE_ACCESS_LOG?: string;
  ATTUNE_ALLOW_REGISTRATION?: string;
  ATTUNE_TRUSTED_PROXIES?: string;
  /** Set by `attune serve`, where no edge stands in front of the Worker. */
  ATTUNE_EMBEDDED?: string;
  /** The name of the runner that `attune serve` starts, if it starts one. */
  ATTUNE_LOCAL_RUNNER?: string;
  ATTUNE_HISTORY_DAYS?: string;
  ATTUNE_HISTORY_MAX_MB?: string;
  ATTUNE_RUNNER_SLOTS?: string;
  ATTUNE_RUNNER_GRACE_SECONDS?: string;
  /** The origin that people reach the console at, for links in notifications. */
  ATTUNE_PUBLIC_URL?: string;
}
