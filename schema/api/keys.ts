import * as z from "zod";
import { KeyOwnerType, Ref } from "../definitions.ts";
import { DefinitionQuery, Label, NewRef } from "./catalog.ts";
import { AnyJson, QueryFlag, Timestamps } from "./common.ts";

export const CreateKey = z.object({
  ref: NewRef,
  name: Label,
  value: AnyJson,
  encrypted: z.boolean().optional(),
  owner_type: KeyOwnerType.describe(
    "With no owner named, the caller's own identity, pack, action or sensor.",
  ),
  owner_identity: z.int().optional(),
  owner_pack_ref: Ref.optional(),
  owner_action_ref: Ref.optional(),
  owner_sensor_ref: Ref.optional(),
  owner: z.string().max(255).optional().describe("In place of any of the four above."),
});
export type CreateKey = z.input<typeof CreateKey>;

export const UpdateKey = z.object({
  name: Label.optional(),
  value: AnyJson.optional().describe(
    "Null leaves an encrypted value as it is, since that is how one may read.",
  ),
  encrypted: z.boolean().optional(),
});
export type UpdateKey = z.infer<typeof UpdateKey>;

export const KeyQuery = DefinitionQuery.omit({ enabled: true }).extend({
  owner_type: KeyOwnerType.optional(),
  owner: z.string().optional(),
});
export type KeyQuery = z.infer<typeof KeyQuery>;

export const KeyReadQuery = z.object({
  decrypt: QueryFlag.optional().describe(
    "`false` leaves an encrypted value null even for one who may decrypt it.",
  ),
});

export const KeyRow = z
  .object({
    id: z.int(),
    ref: z.string(),
    name: z.string(),
    encrypted: z.boolean(),
    owner_type: KeyOwnerType,
    owner: z.string(),
    owner_identity: z.int().nullable(),
    owner_pack_ref: z.string().nullable(),
    owner_action_ref: z.string().nullable(),
    owner_sensor_ref: z.string().nullable(),
    ...Timestamps,
  })
  .meta({ id: "KeyRow" });
export type KeyRow = z.infer<typeof KeyRow>;

export const Key = KeyRow.extend({
  value: AnyJson.describe("Null if it is encrypted and the caller lacks keys:decrypt."),
}).meta({ id: "Key" });
export type Key = z.infer<typeof Key>;

export const Rotation = z.object({
  key_id: z.string().describe("Of the current encryption key."),
  resealed: z.int(),
  remaining: z.int().describe("Values still sealed with an earlier key. Call again until it is 0."),
});
export type Rotation = z.infer<typeof Rotation>;
