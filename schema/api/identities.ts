import * as z from "zod";
import { Grant, Ref } from "../definitions.ts";
import { stringifyJson } from "../json.ts";
import { DisplayName, Login, Password } from "./auth.ts";
import { Description, Label, SearchQuery } from "./catalog.ts";
import {
  AnyObject,
  clearable,
  emptiable,
  IdParams,
  QueryFlag,
  QueryInt,
  Time,
  TimeInput,
  Timestamps,
} from "./common.ts";

const Attributes = AnyObject.refine(
  (value) => stringifyJson(value).length <= 65_536,
  "must be at most 64 KB",
);

export const CreateIdentity = z.object({
  login: Login,
  password: Password.optional().describe("Without one, it signs in only with integration tokens."),
  display_name: DisplayName.optional(),
  attributes: Attributes.optional(),
});
export type CreateIdentity = z.infer<typeof CreateIdentity>;

export const UpdateIdentity = z.object({
  login: Login.optional(),
  password: Password.optional(),
  display_name: clearable(DisplayName),
  attributes: emptiable(Attributes, {}),
  frozen: z.boolean().optional(),
});
export type UpdateIdentity = z.infer<typeof UpdateIdentity>;

export const IdentityQuery = SearchQuery.extend({
  login: z.string().optional(),
  frozen: QueryFlag.optional(),
});

export const RoleRequest = z.object({ role: Label });
export const RoleParams = IdParams.extend({ role: Label });

export const RoleAssignment = z
  .object({ id: z.int(), identity_id: z.int(), role: z.string(), created: Time })
  .meta({ id: "RoleAssignment" });

export const CreateAssignment = z.object({
  permission_set_ref: Ref,
  identity_id: z.int().optional(),
  identity_login: z.string().optional(),
});
export type CreateAssignment = z.infer<typeof CreateAssignment>;

export const Assignment = z
  .object({
    id: z.int(),
    identity_id: z.int(),
    permission_set_id: z.int(),
    permission_set_ref: z.string(),
    created: Time,
  })
  .meta({ id: "PermissionAssignment" });
export type Assignment = z.infer<typeof Assignment>;

export const Identity = z
  .object({
    id: z.int(),
    login: z.string(),
    display_name: z.string().nullable(),
    attributes: AnyObject,
    frozen: z.boolean(),
    roles: z.array(RoleAssignment),
    direct_permissions: z.array(Assignment),
    ...Timestamps,
  })
  .meta({ id: "Identity" });
export type Identity = z.infer<typeof Identity>;

export const SetRole = z
  .object({
    id: z.int(),
    permission_set_id: z.int(),
    permission_set_ref: z.string(),
    role: z.string(),
    created: Time,
  })
  .meta({ id: "PermissionSetRole" });

export const PermissionSet = z
  .object({
    id: z.int(),
    ref: z.string(),
    pack_ref: z.string().nullable(),
    label: z.string().nullable(),
    description: z.string().nullable(),
    grants: z.array(Grant),
    roles: z.array(SetRole),
  })
  .meta({ id: "PermissionSet" });
export type PermissionSet = z.infer<typeof PermissionSet>;

export const TokenParams = IdParams.extend({ tid: QueryInt });

export const CreateIntegrationToken = z.object({
  label: Label,
  description: Description.optional(),
  expires_at: TimeInput.refine((time) => Date.parse(time) > Date.now(), "must be in the future").optional(),
});

export const IntegrationToken = z
  .object({
    id: z.int(),
    identity_id: z.int(),
    label: z.string(),
    description: z.string().nullable(),
    token_prefix: z.string(),
    token_suffix: z.string(),
    active: z.boolean(),
    expires_at: Time.nullable(),
    last_used_at: Time.nullable(),
    revoked_at: Time.nullable(),
    ...Timestamps,
  })
  .meta({ id: "IntegrationToken" });
export type IntegrationToken = z.infer<typeof IntegrationToken>;

export const NewIntegrationToken = z.object({
  token: z.string().describe("Shown only this once."),
  integration_token: IntegrationToken,
});
export type NewIntegrationToken = z.infer<typeof NewIntegrationToken>;
