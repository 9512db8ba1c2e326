import * as z from "zod";
import { Grant } from "../definitions.ts";
import { clearable } from "./common.ts";

export const Login = z
  .string()
  .min(3)
  .max(255)
  // The audit log names processes as `execution:7`, and no login may pose as one.
  .regex(
    /^[^\s:\p{C}]([^:\p{C}]*[^\s:\p{C}])?$/u,
    "must have no colon, no control character and no space at either end",
  );
export const Password = z.string().min(8).max(128);
export const DisplayName = z.string().max(255);

export const LoginRequest = z.object({
  login: z.string().min(1).max(255),
  password: z.string().min(1).max(1024),
});
export const RegisterRequest = z.object({
  login: Login,
  password: Password,
  display_name: DisplayName.optional(),
});
export const RefreshRequest = z.object({ refresh_token: z.string().min(1) });
export const TokenLoginRequest = z.object({ token: z.string().min(1) });
export const ChangePasswordRequest = z.object({
  current_password: z.string().min(1).max(1024),
  new_password: Password,
});
export const UpdateMeRequest = z.object({ display_name: clearable(DisplayName) });

const User = z.object({ id: z.int(), login: z.string(), display_name: z.string().nullable() });

export const Session = z
  .object({
    access_token: z.string(),
    refresh_token: z.string(),
    token_type: z.literal("Bearer"),
    expires_in: z.int(),
    user: User,
  })
  .meta({ id: "Session" });
export type Session = z.infer<typeof Session>;

export const Me = User.extend({
  auth_provider: z.literal("local"),
  is_local: z.boolean(),
  can_change_password: z.boolean(),
  /** What the caller may do to at least something: a grant's constraints are not shown. */
  effective_permissions: z.array(z.object({ resource: z.string(), actions: z.array(z.string()) })),
  grants: z.array(Grant).describe("The same rights, with their constraints."),
  assigned_permission_set_refs: z.array(z.string()),
}).meta({ id: "Me" });
export type Me = z.infer<typeof Me>;

export const AuthSettings = z.object({
  authentication_enabled: z.boolean(),
  local_password_enabled: z.boolean(),
  oidc_enabled: z.boolean(),
  ldap_enabled: z.boolean(),
  self_registration_enabled: z.boolean(),
});
export type AuthSettings = z.infer<typeof AuthSettings>;
