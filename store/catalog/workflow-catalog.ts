import { eq } from "drizzle-orm";
import { normalizeSchema } from "../../engine/parameters/schema.ts";
import type { Catalog } from "../../engine/workflow/host.ts";
import { actions, packs } from "../../schema/tables/catalog.ts";
import { catalogDb } from "../databases.ts";
import type { StoreEnv } from "../env.ts";
import { vaultOf } from "../vault.ts";
import { openPackConfig, PACK_CONFIG_COLUMNS } from "./pack-config.ts";
import { keystoreOf, readKeys } from "./rule-set.ts";

/** Secrets are opened on use, so that one that cannot be opened fails the task that needs it and no other. */
export async function readWorkflowCatalog(
  env: StoreEnv,
  actionRef: string,
  keyRefs: string[],
): Promise<Catalog> {
  const [row, keys] = await Promise.all([
    catalogDb(env)
      .select({ outputs: actions.out_schema, ...PACK_CONFIG_COLUMNS })
      .from(actions)
      .innerJoin(packs, eq(packs.ref, actions.pack_ref))
      .where(eq(actions.ref, actionRef))
      .get(),
    readKeys(env, keyRefs),
  ]);
  return {
    outputs: normalizeSchema(row?.outputs ?? null),
    get config() {
      return row ? openPackConfig(row, vaultOf(env)) : {};
    },
    get keystore() {
      return keystoreOf(keyRefs, keys, vaultOf(env));
    },
  };
}
