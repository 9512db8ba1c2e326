import * as z from "zod";
import { Description, Label, NewRef, Tags } from "./catalog.ts";
import { AnyObject, clearable, emptiable, Timestamps } from "./common.ts";

const Config = AnyObject.describe(
  "Replaced as a whole. A secret that is sent back as it reads keeps its value.",
);

const Settings = z
  .object({
    version: z.string().min(1).max(100),
    conf_schema: AnyObject,
    config: Config,
    meta: AnyObject,
    tags: Tags,
    runtime_deps: z
      .array(z.union([z.string().max(255), z.int()]))
      .max(100)
      .describe("Names, or runtimes' ids."),
    dependencies: z.array(z.string().max(500)).max(100),
    is_standard: z.boolean(),
    enabled: z.boolean(),
  })
  .partial();

export const CreatePack = Settings.extend({ ref: NewRef, label: Label, description: Description.optional() });
export type CreatePack = z.input<typeof CreatePack>;

export const UpdatePack = Settings.extend({
  label: Label.optional(),
  description: clearable(Description),
  conf_schema: emptiable(AnyObject, {}),
  config: emptiable(Config, {}),
  meta: emptiable(AnyObject, {}),
  tags: emptiable(Tags, []),
});
export type UpdatePack = z.infer<typeof UpdatePack>;

export const PackRow = z
  .object({
    id: z.int(),
    ref: z.string(),
    label: z.string(),
    description: z.string().nullable(),
    version: z.string(),
    config: AnyObject,
    meta: AnyObject,
    tags: z.array(z.string()),
    runtime_deps: z.array(z.string()),
    dependencies: z.array(z.string()),
    is_standard: z.boolean(),
    enabled: z.boolean(),
    bundle: z
      .string()
      .nullable()
      .describe("The SHA-256 of its archive; null for a pack made through the API."),
    installation: AnyObject.nullable(),
    ...Timestamps,
  })
  .meta({ id: "PackRow" });
export type PackRow = z.infer<typeof PackRow>;

export const Pack = PackRow.extend({ conf_schema: AnyObject }).meta({ id: "Pack" });
export type Pack = z.infer<typeof Pack>;
