import { AttuneError } from "../../schema/errors.ts";
import type { StoreEnv } from "../env.ts";
import { ADMIN_SET } from "./grants.ts";
import { hashPassword } from "./passwords.ts";

/** Creates `admin` in an empty catalog. Safe when several isolates start at once. */
export async function createFirstAdmin(env: StoreEnv): Promise<void> {
  if (await env.CATALOG.prepare("SELECT 1 FROM identities LIMIT 1").first()) return;
  if (!env.ATTUNE_ADMIN_PASSWORD)
    throw new AttuneError(
      "UNAVAILABLE",
      "The secret ATTUNE_ADMIN_PASSWORD is not set, and there is no user yet",
    );
  const now = new Date().toISOString();
  await env.CATALOG.batch([
    env.CATALOG.prepare(
      `INSERT INTO identities (login, display_name, password_hash, attributes, frozen, token_generation, created, updated)
       SELECT 'admin', 'Administrator', ?1, '{}', 0, 0, ?2, ?2 WHERE NOT EXISTS (SELECT 1 FROM identities)`,
    ).bind(await hashPassword(env.ATTUNE_ADMIN_PASSWORD), now),
    env.CATALOG.prepare(
      `INSERT OR IGNORE INTO permission_assignments (identity, permission_set_ref, created)
       SELECT identities.id, ref, ?1 FROM identities, permission_sets
       WHERE login = 'admin' AND identities.created = ?1 AND ref = ?2`,
    ).bind(now, ADMIN_SET),
  ]);
}
