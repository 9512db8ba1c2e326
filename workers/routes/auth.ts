import { grantsOf, RESOURCES, scopesFor, VERBS } from "../../engine/permissions/permits.ts";
import {
  AuthSettings,
  ChangePasswordRequest,
  LoginRequest,
  Me,
  RefreshRequest,
  RegisterRequest,
  Session,
  TokenLoginRequest,
  UpdateMeRequest,
} from "../../schema/api/auth.ts";
import { Item, Success } from "../../schema/api/common.ts";
import { AttuneError, notFound } from "../../schema/errors.ts";
import type { Identity } from "../../schema/tables/catalog-identity.ts";
import type { StoreEnv } from "../../store/env.ts";
import { readStanding } from "../../store/identity/grants.ts";
import {
  createIdentity,
  endRefreshTokens,
  findIdentity,
  updateIdentity,
} from "../../store/identity/identities.ts";
import { hashOfToken, isUsable, useIntegrationToken } from "../../store/identity/integration-tokens.ts";
import { verifyToken } from "../../store/tokens.ts";
import { audit } from "../audit.ts";
import { checkPassword, limitRegistrations } from "../auth/password-check.ts";
import { openSession } from "../auth/sessions.ts";
import { callerAddress } from "../http/caller-address.ts";
import { success } from "../http/responses.ts";
import { anyToken, type Context, route } from "../http/route.ts";

const allowsRegistration = (env: StoreEnv) => /^(true|1|yes)$/i.test(env.ATTUNE_ALLOW_REGISTRATION ?? "");

async function signIn(c: Context, identity: Identity, integration_token?: number): Promise<Item<Session>> {
  const data = await openSession(c.env, identity, integration_token);
  const details = { address: callerAddress(c.request, c.env), integration_token: integration_token ?? null };
  audit(c, "identity.login", { id: identity.id, ref: identity.login, actor: identity, details });
  return { data };
}

async function refresh(env: StoreEnv, token: string): Promise<Session> {
  const claims = await verifyToken(env, token);
  if (claims.token_type !== "refresh")
    throw new AttuneError("UNAUTHORIZED", `This takes a token of type refresh, not ${claims.token_type}`);
  const { identity } = (await readStanding(env, claims.identity)) ?? {};
  const origin = claims.integration_token;
  const originStands = origin === undefined || isUsable(await useIntegrationToken(env, origin));
  if (!identity || identity.token_generation !== claims.generation || !originStands)
    throw new AttuneError("UNAUTHORIZED", "The refresh token has been ended; log in again");
  return openSession(env, identity, origin);
}

async function readMe(env: StoreEnv, id: number): Promise<Item<Me>> {
  const standing = await readStanding(env, id);
  if (!standing) throw notFound("Identity", id);
  const { login, display_name, password_hash } = standing.identity;
  const effective_permissions = RESOURCES.map((resource) => ({
    resource,
    actions: VERBS.filter((verb) => scopesFor(standing, resource, verb).length > 0),
  })).filter(({ actions }) => actions.length > 0);
  return {
    data: {
      id,
      login,
      display_name,
      auth_provider: "local",
      is_local: true,
      can_change_password: password_hash !== null,
      effective_permissions,
      grants: grantsOf(standing.permits),
      assigned_permission_set_refs: standing.permission_set_refs,
    },
  };
}

const signingIn = { method: "POST", access: "public", response: Item(Session) } as const;
const signedIn = anyToken("access");

/** Older clients look for the outcome under `data`. */
const Done = Success.extend({ data: Success });
const done = (message: string) => ({ ...success(message), data: success(message) });

export const authRoutes = [
  route({
    ...signingIn,
    path: "/auth/login",
    summary: "Sign in with a password",
    body: LoginRequest,
    handler: async (c) => signIn(c, await checkPassword(c, c.body.login, c.body.password)),
  }),
  route({
    ...signingIn,
    path: "/auth/register",
    summary: "Create a user who has no grants, if registration is on",
    body: RegisterRequest,
    async handler(c) {
      if (!allowsRegistration(c.env))
        throw new AttuneError("FORBIDDEN", "Registration is off; ask an administrator for an account");
      await limitRegistrations(c);
      const identity = await createIdentity(c.env, c.body);
      audit(c, "identity.registered", { id: identity.id, ref: identity.login, actor: identity });
      return { data: await openSession(c.env, identity) };
    },
  }),
  route({
    ...signingIn,
    path: "/auth/refresh",
    summary: "Get new tokens for a refresh token",
    body: RefreshRequest,
    handler: async (c) => ({ data: await refresh(c.env, c.body.refresh_token) }),
  }),
  route({
    ...signingIn,
    path: "/auth/token-login",
    summary: "Sign in with an integration token",
    body: TokenLoginRequest,
    async handler(c) {
      const token = await useIntegrationToken(c.env, hashOfToken(c.body.token));
      if (!isUsable(token))
        throw new AttuneError("UNAUTHORIZED", "The integration token is unknown, expired or revoked");
      return signIn(c, await findIdentity(c.env, token.identity), token.id);
    },
  }),
  route({
    method: "GET",
    path: "/auth/me",
    summary: "The caller, and what they may do",
    access: signedIn,
    response: Item(Me),
    handler: (c) => readMe(c.env, c.principal.identity),
  }),
  route({
    method: "PUT",
    path: "/auth/me",
    summary: "Change the caller's display name",
    access: signedIn,
    body: UpdateMeRequest,
    response: Item(Me),
    async handler(c) {
      const { id, login } = await updateIdentity(c.env, c.principal.identity, c.body);
      audit(c, "identity.updated", { id, ref: login, details: { fields: Object.keys(c.body) } });
      return readMe(c.env, id);
    },
  }),
  route({
    method: "POST",
    path: "/auth/change-password",
    summary: "Change the caller's password, and end their refresh tokens",
    access: signedIn,
    body: ChangePasswordRequest,
    response: Done,
    async handler(c) {
      const { id, login } = await findIdentity(c.env, c.principal.identity);
      await checkPassword(c, login, c.body.current_password);
      await updateIdentity(c.env, id, { password: c.body.new_password });
      audit(c, "identity.password_changed", { id, ref: login });
      return done("Password changed");
    },
  }),
  route({
    method: "POST",
    path: "/auth/logout",
    summary: "End all the caller's refresh tokens",
    access: signedIn,
    response: Done,
    async handler(c) {
      await endRefreshTokens(c.env, c.principal.identity);
      audit(c, "identity.logout", { id: c.principal.identity, ref: c.principal.login });
      return done("Logged out");
    },
  }),
  route({
    method: "GET",
    path: "/auth/settings",
    summary: "The ways to sign in",
    access: "public",
    response: Item(AuthSettings),
    handler: ({ env }) => ({
      data: {
        authentication_enabled: true,
        local_password_enabled: true,
        oidc_enabled: false,
        ldap_enabled: false,
        self_registration_enabled: allowsRegistration(env),
      },
    }),
  }),
];
