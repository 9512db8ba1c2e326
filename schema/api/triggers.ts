import * as z from "zod";
import { Ref } from "../definitions.ts";
import { Description, Label, NewRef, Switchable } from "./catalog.ts";
import { AnyObject, clearable } from "./common.ts";

const Type = z.string().max(255).describe("`interval`, `cron` or `one_shot` makes it a timer.");

export const CreateTrigger = z.object({
  ref: NewRef,
  label: Label,
  pack_ref: Ref.optional(),
  description: Description.optional(),
  type: Type.optional(),
  param_schema: AnyObject.optional(),
  out_schema: AnyObject.optional(),
  enabled: z.boolean().optional(),
});
export type CreateTrigger = z.input<typeof CreateTrigger>;

export const UpdateTrigger = z.object({
  label: Label.optional(),
  description: clearable(Description),
  param_schema: clearable(AnyObject),
  out_schema: clearable(AnyObject),
  enabled: z.boolean().optional(),
});
export type UpdateTrigger = z.infer<typeof UpdateTrigger>;

export const TriggerRow = Switchable.extend({
  type: z.string().nullable(),
  webhook_enabled: z.boolean(),
  reference_visibility: z.literal("public").default("public"),
}).meta({ id: "TriggerRow" });
export type TriggerRow = z.infer<typeof TriggerRow>;

export const Trigger = TriggerRow.extend({
  param_schema: AnyObject.nullable(),
  out_schema: AnyObject.nullable(),
  webhook_key: z.string().nullable().describe("Null unless the caller may update the trigger."),
}).meta({ id: "Trigger" });
export type Trigger = z.infer<typeof Trigger>;
