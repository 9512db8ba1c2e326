/** Moves the catalog's secrets from earlier encryption keys to the current one. */
import { and, eq, getTableColumns, isNotNull, type SQL, sql } from "drizzle-orm";
import type { SQLiteColumn, SQLiteTable } from "drizzle-orm/sqlite-core";
import type { Rotation } from "../../schema/api/keys.ts";
import { keys, packs } from "../../schema/tables/catalog.ts";
import { catalogDb, type Database } from "../databases.ts";
import type { StoreEnv } from "../env.ts";
import { COMPONENT_TABLES } from "../packs/write.ts";
import { type Vault, vaultOf } from "../vault.ts";

/** A value may be 1 MB, and an isolate has 128. */
const ROWS_PER_BATCH = 20;
const BATCHES_PER_CALL = 100;

interface Sealed {
  table: SQLiteTable & { id: SQLiteColumn };
  column: SQLiteColumn;
  isSealed: SQL;
}

/** Found by name, so that a column added later cannot be forgotten. */
function sealedColumns(): Sealed[] {
  const byName = [packs, ...Object.values(COMPONENT_TABLES)].flatMap((table) =>
    Object.values<SQLiteColumn>(getTableColumns(table))
      .filter(({ name }) => name.startsWith("sealed_"))
      .map((column) => ({ table, column, isSealed: isNotNull(column) })),
  );
  return [{ table: keys, column: keys.value, isSealed: eq(keys.encrypted, true) }, ...byName];
}

const isStale = ({ column, isSealed }: Sealed, vault: Vault) =>
  and(isSealed, sql`instr(${column}, ${vault.prefix}) != 1`);

async function resealBatch(db: Database, vault: Vault, sealed: Sealed): Promise<number> {
  const { table, column } = sealed;
  const rows = await db
    .select({ id: table.id, value: sql<string>`${column}` })
    .from(table)
    .where(isStale(sealed, vault))
    .limit(ROWS_PER_BATCH);
  // A value that has been replaced meanwhile is left as it is.
  const [first, ...rest] = rows.map(({ id, value }) =>
    db
      .update(table)
      .set({ [column.name]: vault.seal(vault.open(value)) })
      .where(and(eq(table.id, id), eq(column, value))),
  );
  if (first) await db.batch([first, ...rest]);
  return rows.length;
}

/** What the values mean does not change, so no actor needs telling. */
export async function resealCatalog(env: StoreEnv): Promise<Rotation> {
  const db = catalogDb(env);
  const vault = vaultOf(env);
  const rotation = { key_id: vault.keyId, resealed: 0, remaining: 0 };
  let batchesLeft = BATCHES_PER_CALL;
  for (const sealed of sealedColumns()) {
    for (let count = ROWS_PER_BATCH; count === ROWS_PER_BATCH && batchesLeft > 0; batchesLeft--) {
      count = await resealBatch(db, vault, sealed);
      rotation.resealed += count;
    }
    rotation.remaining += await db.$count(sealed.table, isStale(sealed, vault));
  }
  return rotation;
}
