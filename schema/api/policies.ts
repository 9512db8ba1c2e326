import * as z from "zod";
import { Concurrency, RateLimit, Ref } from "../definitions.ts";
import { Component, DefinitionQuery, Description, NewRef } from "./catalog.ts";
import { clearable } from "./common.ts";

export const CreatePolicy = z.object({
  ref: NewRef,
  pack_ref: Ref.optional().describe("With neither this nor `action_ref`, the policy covers everything."),
  action_ref: Ref.optional(),
  description: Description.optional(),
  enabled: z.boolean().optional(),
  concurrency: Concurrency.optional(),
  rate_limit: RateLimit.optional(),
});
export type CreatePolicy = z.input<typeof CreatePolicy>;

export const ScopedPolicy = CreatePolicy.omit({ pack_ref: true, action_ref: true }).extend({
  ref: NewRef.optional(),
  concurrency_limit: Concurrency.shape.limit.optional().describe("Short for `concurrency: {limit}`."),
});
export type ScopedPolicy = z.infer<typeof ScopedPolicy>;

export const UpdatePolicy = z.object({
  pack_ref: Ref.optional().describe("Cannot change."),
  action_ref: Ref.optional().describe("Cannot change."),
  description: clearable(Description),
  enabled: z.boolean().optional(),
  concurrency: clearable(Concurrency),
  rate_limit: clearable(RateLimit),
});
export type UpdatePolicy = z.infer<typeof UpdatePolicy>;

export const PolicyQuery = DefinitionQuery.extend({ action_ref: z.string().optional() });
export type PolicyQuery = z.infer<typeof PolicyQuery>;

export const Policy = Component.extend({
  action: z.int().nullable(),
  action_ref: z.string().nullable(),
  enabled: z.boolean(),
  concurrency: Concurrency.nullable(),
  rate_limit: RateLimit.nullable(),
}).meta({ id: "Policy" });
export type Policy = z.infer<typeof Policy>;
