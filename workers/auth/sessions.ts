import type { Session } from "../../schema/api/auth.ts";
import { AttuneError } from "../../schema/errors.ts";
import type { Identity } from "../../schema/tables/catalog-identity.ts";
import type { StoreEnv } from "../../store/env.ts";
import { signToken } from "../../store/tokens.ts";

const ACCESS_SECONDS = 3_600;
const REFRESH_SECONDS = 7 * 24 * 3_600;

/** A session that began with an integration token names it, and ends with it. */
export async function openSession(
  env: StoreEnv,
  identity: Identity,
  integration_token?: number,
): Promise<Session> {
  if (identity.frozen) throw new AttuneError("FORBIDDEN", "This identity is frozen");
  const { id, login, display_name, token_generation: generation } = identity;
  const holder = { identity: id, integration_token };
  return {
    access_token: await signToken(env, { token_type: "access", ...holder }, ACCESS_SECONDS),
    refresh_token: await signToken(env, { token_type: "refresh", ...holder, generation }, REFRESH_SECONDS),
    token_type: "Bearer",
    expires_in: ACCESS_SECONDS,
    user: { id, login, display_name },
  };
}
