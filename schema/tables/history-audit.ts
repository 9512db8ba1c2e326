import { index, integer, sqliteTable, text } from "drizzle-orm/sqlite-core";
import type { JsonObject } from "../json.ts";
import { json } from "./columns.ts";

/** Who did what. It names things and fields, and never holds their values. */
export const auditEvents = sqliteTable(
  "audit_events",
  {
    id: integer().primaryKey(),
    created: text().notNull(),
    /** `<resource type>.<what happened>`, such as `rule.updated`. */
    event_type: text().notNull(),
    outcome: text().$type<"success" | "denied">().notNull(),
    actor_token_type: text(),
    actor_identity: integer(),
    /** A login, `execution:<id>`, `sensor:<ref>` or `worker:<token id>`. */
    actor_login: text(),
    resource_type: text().notNull(),
    resource_id: integer(),
    resource_ref: text(),
    details: json<JsonObject>(),
    request_id: text().notNull(),
  },
  (table) => [
    index("audit_events_created").on(table.created),
    index("audit_events_actor").on(table.actor_login, table.created),
    index("audit_events_resource").on(table.resource_ref, table.created),
  ],
);

export type AuditRecord = typeof auditEvents.$inferSelect;
