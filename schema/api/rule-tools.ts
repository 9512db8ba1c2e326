import * as z from "zod";
import { Debounce, Ref, Threshold, Throttle } from "../definitions.ts";
import { AnyJson, AnyObject, Time } from "./common.ts";

export const RuleTest = z
  .object({
    payload: AnyJson.optional(),
    headers: z.record(z.string(), z.string()).optional(),
    query: z.record(z.string(), z.string()).optional(),
  })
  .meta({ id: "RuleTest" });
export type RuleTest = z.infer<typeof RuleTest>;

export const RuleTrial = z
  .object({
    matched: z.boolean(),
    reason: z.string(),
    action_params: AnyJson.describe("Rendered, with secrets redacted; null unless the rule matched."),
    warnings: z.array(z.string()),
    error: z.string().nullable().describe("Why the parameters could not be rendered."),
  })
  .meta({ id: "RuleTrial" });
export type RuleTrial = z.infer<typeof RuleTrial>;

export const RuleDraft = z
  .object({
    ref: Ref.optional().describe("If a rule has this ref, it supplies the fields left out, and is compared."),
    pack_ref: Ref.optional(),
    trigger_ref: Ref.optional(),
    action_ref: Ref.optional(),
    conditions: AnyJson.optional(),
    trigger_params: AnyObject.optional(),
    action_params: AnyObject.optional(),
    throttle: Throttle.nullish(),
    debounce: Debounce.nullish(),
    threshold: Threshold.nullish(),
    limit: z
      .int()
      .min(1)
      .max(1_000)
      .default(1_000)
      .describe("How many of the trigger's latest events to try."),
    sample: z
      .int()
      .min(0)
      .max(20)
      .default(5)
      .describe("How many matching events to explain, and how many others."),
  })
  .meta({ id: "RuleDraft" });
export type RuleDraft = z.infer<typeof RuleDraft>;

const EventIds = z.array(z.int());

export const Backtest = z
  .object({
    events_checked: z.int(),
    events_skipped: z.int().describe("Large events past what one backtest reads."),
    matched_count: z.int(),
    matched: EventIds.describe("Newest first. Gates are not applied."),
    saved: z
      .object({
        ref: z.string(),
        matched_count: z.int(),
        newly_matched: EventIds,
        no_longer_matched: EventIds,
      })
      .nullable(),
    samples: z.array(RuleTrial.extend({ event: z.int(), created: Time })),
    warnings: z.array(z.string()).describe("Those that saving the draft would give."),
  })
  .meta({ id: "Backtest" });
export type Backtest = z.infer<typeof Backtest>;

export const Counter = z.object({ value: z.int() });
export type Counter = z.infer<typeof Counter>;

export const CounterIncrement = z.object({ by: z.int().default(1) });
export const CounterReset = z.object({ value: z.int().default(0) });
