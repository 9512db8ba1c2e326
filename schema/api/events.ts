import * as z from "zod";
import { Ref } from "../definitions.ts";
import { AnyJson, AnyObject, HistoryQuery, QueryInt, Time, Timestamps } from "./common.ts";

export const EventCreate = z
  .object({
    trigger_ref: Ref.optional(),
    trigger_type: Ref.optional().describe("The same as trigger_ref."),
    payload: AnyJson.optional(),
    config: AnyObject.optional(),
    trigger_instance_id: z
      .string()
      .max(300)
      .optional()
      .describe("`rule_<id>` or `rule_<ref>` addresses that rule alone."),
    rule_ref: Ref.optional().describe("Addresses this rule alone."),
  })
  .meta({ id: "EventCreate" });
export type EventCreate = z.infer<typeof EventCreate>;

export const EventQuery = HistoryQuery.extend({
  trigger: QueryInt.optional(),
  trigger_ref: z.string().optional(),
  rule_ref: z.string().optional().describe("Events addressed to this rule."),
  source: z.string().optional().describe("A sensor's id, or a source_ref."),
});

export const EventRow = z
  .object({
    id: z.int(),
    trigger: z.int().nullable(),
    trigger_ref: z.string(),
    source: z.int().nullable(),
    source_ref: z.string().nullable(),
    rule: z.int().nullable(),
    rule_ref: z.string().nullable(),
    replay_of: z.int().nullable(),
    has_payload: z.boolean(),
    ...Timestamps,
  })
  .meta({ id: "EventRow" });
export type EventRow = z.infer<typeof EventRow>;

export const Event = EventRow.extend({ payload: AnyJson, config: AnyJson }).meta({ id: "Event" });
export type Event = z.infer<typeof Event>;

export const EventReplay = z.object({
  rule_ref: Ref.optional().describe("Offers the event to this rule alone."),
});

export const RuleTrace = z.object({
  rule_ref: z.string(),
  fired: z.boolean(),
  outcome: z.enum(["fired", "not_matched", "disabled", "error", "waiting", "stopped"]),
  gate: z
    .enum(["threshold", "debounce", "throttle"])
    .nullable()
    .describe("The gate that holds or stopped the event."),
  reason: z.string().nullable(),
  enforcement: z.int().nullable(),
  execution: z.int().nullable(),
});
export type RuleTrace = z.infer<typeof RuleTrace>;

export const EventTrace = z
  .object({
    event: z.int(),
    trigger_ref: z.string(),
    rules: z.array(RuleTrace),
    omitted: z.int().describe("Rules that did not fire and are not listed."),
  })
  .meta({ id: "EventTrace" });
export type EventTrace = z.infer<typeof EventTrace>;

const EnforcementStatus = z.enum(["created", "processed", "disabled"]);

export const EnforcementQuery = HistoryQuery.extend({
  rule: QueryInt.optional(),
  rule_id: QueryInt.optional().describe("The same as rule."),
  rule_ref: z.string().optional(),
  event: QueryInt.optional(),
  status: EnforcementStatus.optional(),
  trigger_ref: z.string().optional(),
});

export const EnforcementRow = z
  .object({
    id: z.int(),
    rule: z.int().nullable(),
    rule_ref: z.string(),
    trigger_ref: z.string(),
    event: z.int(),
    execution: z.int().nullable(),
    status: EnforcementStatus,
    condition: z.literal("all"),
    warnings: z.array(z.string()),
    resolved_at: Time.nullable(),
    ...Timestamps,
  })
  .meta({ id: "EnforcementRow" });
export type EnforcementRow = z.infer<typeof EnforcementRow>;

export const Enforcement = EnforcementRow.extend({
  conditions: AnyJson,
  config: AnyJson.describe("The rendered parameters, secrets redacted."),
  payload: AnyJson.describe("The event's; null for a caller who may not read the event."),
}).meta({ id: "Enforcement" });
export type Enforcement = z.infer<typeof Enforcement>;
