import { index, integer, real, sqliteTable, text } from "drizzle-orm/sqlite-core";
import type { TestRun, TestSuite } from "../api/pack-tests.ts";
import { json, serial } from "./columns.ts";

/** Also has the runs of packs that were then refused, which is when they are most wanted. */
export const packTests = sqliteTable(
  "pack_tests",
  {
    id: serial(),
    created: text().notNull(),
    execution: integer().notNull(),
    pack_ref: text().notNull(),
    pack_version: text().notNull(),
    execution_time: text().notNull(),
    trigger_reason: text().$type<TestRun["trigger_reason"]>().notNull(),
    status: text().$type<TestRun["status"]>().notNull(),
    total_tests: integer().notNull(),
    passed: integer().notNull(),
    failed: integer().notNull(),
    skipped: integer().notNull(),
    pass_rate: real().notNull(),
    duration_ms: real().notNull(),
    test_suites: json<TestSuite[]>().notNull(),
  },
  (table) => [
    index("pack_tests_created").on(table.created),
    index("pack_tests_pack").on(table.pack_ref, table.created),
  ],
);
