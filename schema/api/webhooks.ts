import * as z from "zod";
import { LIMITS } from "../limits.ts";
import { clearable } from "./common.ts";

const KB = 1024;
const MONTH_SECONDS = 2_592_000;

export const SignatureScheme = z.enum(["generic", "github", "gitlab", "stripe", "slack", "standard"]);
export type SignatureScheme = z.infer<typeof SignatureScheme>;

export const SignatureAlgorithm = z.enum(["sha256", "sha512", "sha1"]);
export type SignatureAlgorithm = z.infer<typeof SignatureAlgorithm>;

const WebhookRate = z.strictObject({
  requests: z.int().min(1).max(10_000).default(100),
  window_seconds: z.int().min(1).max(3_600).default(60),
});
export type WebhookRate = z.infer<typeof WebhookRate>;

const Dedupe = z
  .strictObject({
    header: z
      .string()
      .regex(/^[\w!#$%&'*+.^`|~-]{1,255}$/, "is not a header name")
      .nullish(),
    path: z.string().min(1).max(255).nullish(),
    window_seconds: z.int().min(1).max(MONTH_SECONDS).default(86_400),
  })
  .refine(({ header, path }) => !(header && path), "takes a header or a path, not both");
export type Dedupe = z.infer<typeof Dedupe>;

const HmacUpdate = z.strictObject({
  scheme: SignatureScheme.default("generic"),
  algorithm: SignatureAlgorithm.default("sha256"),
  secret: z.string().min(1).max(1_024).nullish(),
  secret_set: z.boolean().optional().describe("With no `secret`, true keeps the present one"),
  previous_valid_seconds: z.int().min(0).max(MONTH_SECONDS).default(0),
  previous_valid_until: z.string().nullish().describe("Ignored"),
});

/** A field that is left out stays as it is; null switches its guard off. */
export const WebhookConfigUpdate = z.object({
  hmac: clearable(HmacUpdate),
  rate_limit: clearable(WebhookRate),
  ip_whitelist: clearable(z.array(z.string()).max(1_000)),
  payload_size_limit_kb: clearable(
    z
      .int()
      .min(1)
      .max(LIMITS.webhookBodyMaxBytes / KB),
  ),
  dedupe: clearable(Dedupe),
  shards: clearable(z.int().min(1).max(64)),
});
export type WebhookConfigUpdate = z.infer<typeof WebhookConfigUpdate>;

export const WebhookConfig = z.object({
  hmac: z
    .object({
      scheme: SignatureScheme,
      algorithm: SignatureAlgorithm,
      secret: z.string().nullable().describe("Only in the reply to the request that had it generated"),
      secret_set: z.boolean(),
      previous_valid_until: z.string().nullable(),
    })
    .nullable(),
  rate_limit: WebhookRate.nullable(),
  ip_whitelist: z.array(z.string()).nullable(),
  payload_size_limit_kb: z.int(),
  dedupe: Dedupe.nullable(),
  shards: z.int(),
});
export type WebhookConfig = z.infer<typeof WebhookConfig>;

export const WebhookReceipt = z.object({
  event_id: z.int(),
  trigger_ref: z.string(),
  received_at: z.string(),
  duplicate: z.boolean(),
  message: z.string(),
});
export type WebhookReceipt = z.infer<typeof WebhookReceipt>;

export const Delivery = z.object({
  id: z.int(),
  trigger_ref: z.string(),
  event_id: z.int().nullable(),
  source_ip: z.string().nullable(),
  user_agent: z.string().nullable(),
  payload_size_bytes: z.int(),
  status_code: z.int(),
  error_message: z.string().nullable(),
  processing_time_ms: z.int(),
  hmac_verified: z.boolean().nullable(),
  rate_limited: z.boolean(),
  ip_allowed: z.boolean().nullable(),
  created: z.string(),
});
export type Delivery = z.infer<typeof Delivery>;

export const FailureCause = z.enum([
  "trigger_disabled",
  "too_large",
  "address",
  "signature",
  "rate_limit",
  "body",
  "overloaded",
]);
export type FailureCause = z.infer<typeof FailureCause>;

export const WebhookStats = z.object({
  trigger_ref: z.string(),
  total_requests: z.int(),
  successful_requests: z.int(),
  failed_requests: z.int(),
  duplicate_requests: z.int().describe("Counted among the successful ones"),
  unlogged_requests: z.int().describe("Counted here, but left out of the delivery log during a flood"),
  failures_by_cause: z.partialRecord(FailureCause, z.int()),
  avg_processing_time_ms: z.number().nullable(),
  last_request_at: z.string().nullable(),
});
export type WebhookStats = z.infer<typeof WebhookStats>;
