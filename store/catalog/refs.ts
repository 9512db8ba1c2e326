import { eq } from "drizzle-orm";
import type { rules, triggers } from "../../schema/tables/catalog.ts";
import { catalogDb } from "../databases.ts";
import type { StoreEnv } from "../env.ts";

export async function refOfId(env: StoreEnv, table: typeof rules | typeof triggers, id: number) {
  return (await catalogDb(env).select({ ref: table.ref }).from(table).where(eq(table.id, id)).get())?.ref;
}
