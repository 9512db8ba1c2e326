import { and, eq, type SQL } from "drizzle-orm";
import { rules } from "../../schema/tables/catalog.ts";
import type { Database } from "../databases.ts";

/** A rule outlives the action or trigger that it uses, switched off. */
export const disableRules = (db: Database, which: SQL | undefined) =>
  db
    .update(rules)
    .set({ enabled: false, updated: new Date().toISOString() })
    .where(and(which, eq(rules.enabled, true)));
