import * as z from "zod";
import { ExecutionConfig, Ref } from "../definitions.ts";
import { Component, Description, Label, NewRef, Refs } from "./catalog.ts";
import { AnyJson, AnyObject, clearable, emptiable } from "./common.ts";

export const RuntimeName = z
  .union([z.string().min(1).max(255), z.int()])
  .describe("A runtime's ref, alias or id.");

export const CreateRuntime = z.object({
  ref: NewRef,
  name: Label,
  pack_ref: Ref.optional(),
  description: Description.optional(),
  aliases: Refs.optional(),
  distributions: AnyJson.optional(),
  installation: AnyJson.optional(),
  execution_config: ExecutionConfig.optional(),
});
export type CreateRuntime = z.input<typeof CreateRuntime>;

export const UpdateRuntime = z.object({
  name: Label.optional(),
  description: clearable(Description),
  aliases: emptiable(Refs, []),
  distributions: clearable(AnyJson),
  installation: clearable(AnyJson),
  execution_config: emptiable(ExecutionConfig, {}),
});
export type UpdateRuntime = z.infer<typeof UpdateRuntime>;

export const RuntimeRow = Component.extend({ name: z.string(), aliases: z.array(z.string()) }).meta({
  id: "RuntimeRow",
});
export type RuntimeRow = z.infer<typeof RuntimeRow>;

export const Runtime = RuntimeRow.extend({
  distributions: AnyJson,
  installation: AnyJson,
  execution_config: AnyObject,
}).meta({ id: "Runtime" });
export type Runtime = z.infer<typeof Runtime>;
