import * as z from "zod";
import { Debounce, Ref, Threshold, Throttle } from "../definitions.ts";
import { DefinitionQuery, Description, Label, NewRef, Refs, Switchable } from "./catalog.ts";
import { AnyJson, AnyObject, clearable, emptiable } from "./common.ts";

export const CreateRule = z.object({
  ref: NewRef,
  pack_ref: Ref,
  label: Label,
  action_ref: Ref,
  trigger_ref: Ref,
  description: Description.optional(),
  conditions: AnyJson.optional(),
  action_params: AnyObject.optional(),
  trigger_params: AnyObject.optional(),
  enabled: z.boolean().optional(),
  permission_set_refs: Refs.optional().describe("In place of the action's defaults."),
  throttle: Throttle.optional(),
  debounce: Debounce.optional(),
  threshold: Threshold.optional(),
});
export type CreateRule = z.input<typeof CreateRule>;

const Fixed = Ref.optional().describe("Cannot change.");

export const UpdateRule = z.object({
  pack_ref: Fixed,
  action_ref: Fixed,
  trigger_ref: Fixed,
  label: Label.optional(),
  description: clearable(Description),
  conditions: clearable(AnyJson),
  action_params: emptiable(AnyObject, {}).describe(
    "Replaced as a whole. A secret that is sent back as it reads keeps its value.",
  ),
  trigger_params: emptiable(AnyObject, {}),
  enabled: z.boolean().optional(),
  permission_set_refs: clearable(Refs),
  throttle: clearable(Throttle),
  debounce: clearable(Debounce),
  threshold: clearable(Threshold),
});
export type UpdateRule = z.infer<typeof UpdateRule>;

export const RuleQuery = DefinitionQuery.extend({
  trigger_ref: z.string().optional(),
  action_ref: z.string().optional(),
});
export type RuleQuery = z.infer<typeof RuleQuery>;

export const Rule = Switchable.extend({
  action: z.int().nullable().describe("Null once the action has been deleted."),
  action_ref: z.string(),
  trigger: z.int().nullable().describe("Null once the trigger has been deleted."),
  trigger_ref: z.string(),
  conditions: AnyJson,
  action_params: AnyObject,
  trigger_params: AnyObject,
  permission_set_refs: z.array(z.string()).nullable(),
  throttle: Throttle.nullable(),
  debounce: Debounce.nullable(),
  threshold: Threshold.nullable(),
}).meta({ id: "Rule" });
export type Rule = z.infer<typeof Rule>;
