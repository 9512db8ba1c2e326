import { and, getTableColumns, lt, type SQL } from "drizzle-orm";
import type * as z from "zod";
import { findRecord } from "../../durable-objects/records.ts";
import { allows, authorize } from "../../engine/permissions/permits.ts";
import { IdParams, Item, List } from "../../schema/api/common.ts";
import { Enforcement, EnforcementQuery, EnforcementRow } from "../../schema/api/events.ts";
import { notFound } from "../../schema/errors.ts";
import { type Json, parseStored } from "../../schema/json.ts";
import { rules } from "../../schema/tables/catalog.ts";
import { enforcements } from "../../schema/tables/history.ts";
import { refOfId } from "../../store/catalog/refs.ts";
import { amongNewest, equalsIfGiven, readableBy } from "../../store/conditions.ts";
import { listHistory } from "../http/paging.ts";
import { type Caller, needsOnTarget, route } from "../http/route.ts";

const { version, pack_ref, conditions, config, ...ROW_COLUMNS } = getTableColumns(enforcements);

async function filtersOf(c: Caller, query: z.infer<typeof EnforcementQuery>): Promise<(SQL | undefined)[]> {
  const { rule = query.rule_id, created_before } = query;
  // The history has an index on a rule's ref, and none on its id.
  const named = rule === undefined ? undefined : await refOfId(c.env, rules, rule);
  const indexed = [
    equalsIfGiven(enforcements.rule_ref, query.rule_ref ?? named),
    equalsIfGiven(enforcements.event, query.event),
    created_before === undefined ? undefined : lt(enforcements.created, created_before),
  ];
  const scanned = and(
    equalsIfGiven(enforcements.rule, rule),
    equalsIfGiven(enforcements.status, query.status),
    equalsIfGiven(enforcements.trigger_ref, query.trigger_ref),
    readableBy(c.principal, "enforcements", { ref: enforcements.rule_ref, pack_ref: enforcements.pack_ref }),
  );
  return [...indexed, scanned && and(scanned, amongNewest(enforcements, ...indexed))];
}

async function payloadOf(c: Caller, eventId: number): Promise<Json> {
  const event = await findRecord(c.env, "event", eventId);
  const isShown =
    event && allows(c.principal, "events", "read", { ref: event.trigger_ref, pack_ref: event.pack_ref });
  return isShown ? parseStored(event.payload) : null;
}

export const enforcementRoutes = [
  route({
    method: "GET",
    path: "/api/v1/enforcements",
    summary: "List the firings of rules",
    access: needsOnTarget("enforcements", "read"),
    query: EnforcementQuery,
    response: List(EnforcementRow),
    async handler(c) {
      return listHistory(c, {
        table: enforcements,
        columns: ROW_COLUMNS,
        where: await filtersOf(c, c.query),
        present: (row): EnforcementRow => ({ ...row, condition: "all" }),
      });
    },
  }),
  route({
    method: "GET",
    path: "/api/v1/enforcements/{id}",
    summary: "Read one firing of a rule",
    access: needsOnTarget("enforcements", "read"),
    params: IdParams,
    response: Item(Enforcement),
    async handler(c) {
      const record = await findRecord(c.env, "enforcement", c.params.id);
      if (!record) throw notFound("Enforcement", c.params.id);
      const { version, pack_ref, conditions, config, ...shown } = record;
      authorize(c.principal, "enforcements", "read", { ref: record.rule_ref, pack_ref });
      const data: Enforcement = {
        ...shown,
        condition: "all",
        conditions: parseStored(conditions ?? "null"),
        config: parseStored(config),
        payload: await payloadOf(c, record.event),
      };
      return { data };
    },
  }),
];
