import { index, sqliteTable, text } from "drizzle-orm/sqlite-core";
import type { Origin } from "../api/pack-jobs.ts";
import { json } from "./columns.ts";

/** Bundles between the steps of an install. Each staging clears the rows that have expired. */
export const stagedBundles = sqliteTable(
  "staged_bundles",
  {
    handle: text().primaryKey(),
    pack_ref: text().notNull(),
    bundle: text().notNull(),
    origin: json<Origin>().notNull(),
    created: text().notNull(),
  },
  (table) => [index("staged_bundles_created").on(table.created)],
);
