import * as z from "zod";
import { Ref } from "../definitions.ts";
import { Description, Label, NewRef, Switchable, Tags } from "./catalog.ts";
import { AnyObject, clearable, emptiable } from "./common.ts";

const Version = z.string().min(1).max(100);

export const CreateWorkflow = z.object({
  ref: NewRef,
  pack_ref: Ref,
  label: Label,
  version: Version,
  definition: AnyObject,
  description: Description.optional(),
  param_schema: AnyObject.optional(),
  out_schema: AnyObject.optional(),
  tags: Tags.optional(),
  enabled: z.boolean().optional(),
});
export type CreateWorkflow = z.input<typeof CreateWorkflow>;

export const UpdateWorkflow = z.object({
  label: Label.optional(),
  version: Version.optional(),
  definition: AnyObject.optional(),
  description: clearable(Description),
  param_schema: clearable(AnyObject),
  out_schema: clearable(AnyObject),
  tags: emptiable(Tags, []),
  enabled: z.boolean().optional(),
});
export type UpdateWorkflow = z.infer<typeof UpdateWorkflow>;

export const WorkflowRow = Switchable.extend({ version: z.string(), tags: z.array(z.string()) }).meta({
  id: "WorkflowRow",
});
export type WorkflowRow = z.infer<typeof WorkflowRow>;

export const Workflow = WorkflowRow.extend({
  definition: AnyObject,
  param_schema: AnyObject.nullable(),
  out_schema: AnyObject.nullable(),
}).meta({ id: "Workflow" });
export type Workflow = z.infer<typeof Workflow>;
