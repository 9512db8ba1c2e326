import { eq } from "drizzle-orm";
import { HISTORY_TABLES, type RecordKind, type RecordOf } from "../../schema/tables/history.ts";
import { historyDb } from "../databases.ts";
import type { StoreEnv } from "../env.ts";
import { bringLargeFieldsIn } from "./large-fields.ts";

/** The history's copy, which may trail its owner's. `findRecord` is the read that never does. */
export async function readHistory<Kind extends RecordKind>(
  env: StoreEnv,
  kind: Kind,
  id: number,
): Promise<RecordOf<Kind> | undefined> {
  const table = HISTORY_TABLES[kind as RecordKind];
  const row = await historyDb(env).select().from(table).where(eq(table.id, id)).get();
  return row && ((await bringLargeFieldsIn(env, kind, row)) as RecordOf<Kind>);
}
