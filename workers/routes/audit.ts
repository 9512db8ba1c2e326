import { and, getTableColumns, lt, type SQL } from "drizzle-orm";
import { AuditEvent, AuditQuery } from "../../schema/api/audit.ts";
import { List } from "../../schema/api/common.ts";
import { auditEvents } from "../../schema/tables/history-audit.ts";
import { amongNewest, equalsIfGiven } from "../../store/conditions.ts";
import { listHistory } from "../http/paging.ts";
import { needs, route } from "../http/route.ts";

const UNINDEXED = [
  "event_type",
  "resource_type",
  "resource_id",
  "actor_identity",
  "outcome",
  "request_id",
] as const;

function filtersOf(query: AuditQuery): (SQL | undefined)[] {
  const { created, actor_login, resource_ref } = auditEvents;
  const indexed = and(
    equalsIfGiven(actor_login, query.actor_login),
    equalsIfGiven(resource_ref, query.resource_ref),
    query.created_before === undefined ? undefined : lt(created, query.created_before),
  );
  const others = and(...UNINDEXED.map((name) => equalsIfGiven(auditEvents[name], query[name])));
  return [indexed, others, others && amongNewest(auditEvents, indexed)];
}

export const auditRoutes = [
  route({
    method: "GET",
    path: "/api/v1/audit-events",
    summary: "Who changed, ran, approved or decrypted what",
    description:
      "`actor_login`, `resource_ref` and the times search the whole log. Other filters search the newest 100,000 entries that those leave.",
    access: needs("audit_log", "read"),
    query: AuditQuery,
    response: List(AuditEvent),
    handler: (c) =>
      listHistory(c, {
        table: auditEvents,
        columns: getTableColumns(auditEvents),
        where: filtersOf(c.query),
        present: (row) => row,
      }),
  }),
];
