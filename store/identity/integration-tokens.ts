import { sha256 } from "@noble/hashes/sha2.js";
import { and, eq, isNull } from "drizzle-orm";
import { type IntegrationToken, integrationTokens } from "../../schema/tables/catalog-identity.ts";
import { catalogDb } from "../databases.ts";
import type { StoreEnv } from "../env.ts";

export const INTEGRATION_TOKEN_PREFIX = "attune_it_";

export const hashOfToken = (token: string): string => sha256(new TextEncoder().encode(token)).toHex();

export const newIntegrationToken = (): string =>
  INTEGRATION_TOKEN_PREFIX + crypto.getRandomValues(new Uint8Array(32)).toHex();

export function isUsable(token: IntegrationToken | undefined): token is IntegrationToken {
  return (
    token?.revoked_at === null && (token.expires_at === null || Date.parse(token.expires_at) > Date.now())
  );
}

/** Finds a token that has not been revoked, by its id or its hash, and notes that it was used. */
export async function useIntegrationToken(
  env: StoreEnv,
  idOrHash: number | string,
): Promise<IntegrationToken | undefined> {
  const named =
    typeof idOrHash === "number" ? eq(integrationTokens.id, idOrHash) : eq(integrationTokens.hash, idOrHash);
  const [token] = await catalogDb(env)
    .update(integrationTokens)
    .set({ last_used_at: new Date().toISOString() })
    .where(and(named, isNull(integrationTokens.revoked_at)))
    .returning();
  return token;
}
