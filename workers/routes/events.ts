import { and, eq, getTableColumns, lt, type SQL, sql } from "drizzle-orm";
import type * as z from "zod";
import { findRecord } from "../../durable-objects/records.ts";
import type { RaisedEvent } from "../../durable-objects/trigger-inbox/messages.ts";
import { authorize } from "../../engine/permissions/permits.ts";
import { IdParams, Item, List } from "../../schema/api/common.ts";
import {
  Event,
  EventCreate,
  EventQuery,
  EventReplay,
  EventRow,
  EventTrace,
} from "../../schema/api/events.ts";
import { invalid, notFound } from "../../schema/errors.ts";
import { parseStored, stringifyJson } from "../../schema/json.ts";
import { actions, rules, triggers } from "../../schema/tables/catalog.ts";
import { type EventRecord, events } from "../../schema/tables/history.ts";
import { refOfId } from "../../store/catalog/refs.ts";
import { amongNewest, equalsIfGiven, readableBy } from "../../store/conditions.ts";
import { catalogDb } from "../../store/databases.ts";
import { audit } from "../audit.ts";
import type { Principal } from "../auth/principal.ts";
import { Recent } from "../auth/recent.ts";
import { idempotencyKeyOf } from "../http/idempotency.ts";
import { listHistory } from "../http/paging.ts";
import { type Caller, needsOnTarget, route } from "../http/route.ts";
import { explainEvent } from "../rules/explain.ts";

/** Enough to check a right without a read of the catalog. Whether the trigger still stands, its inbox says. */
const knownTriggers = new Recent((env, ref: string) =>
  catalogDb(env)
    .select({ ref: triggers.ref, pack_ref: triggers.pack_ref })
    .from(triggers)
    .where(eq(triggers.ref, ref))
    .get(),
);

function presentEvent({ version, pack_ref, trace, payload, config, ...shown }: EventRecord): Event {
  return {
    ...shown,
    has_payload: payload !== "null",
    payload: parseStored(payload),
    config: parseStored(config ?? "null"),
  };
}

async function readEvent(c: Caller, id: number): Promise<EventRecord> {
  const event = await findRecord(c.env, "event", id);
  if (!event) throw notFound("Event", id);
  authorize(c.principal, "events", "read", { ref: event.trigger_ref, pack_ref: event.pack_ref });
  return event;
}

function originOf(principal: Principal): Pick<RaisedEvent, "source" | "source_ref" | "cause"> {
  if (principal.token_type === "sensor")
    return { source: principal.sensor, source_ref: principal.sensor_ref };
  if (principal.token_type === "execution")
    return { source_ref: principal.action_ref, cause: principal.lineage };
  return { source_ref: "api" };
}

async function emit(c: Caller, triggerRef: string, raised: RaisedEvent): Promise<EventRecord> {
  const taken = await c.env.TRIGGER_INBOX.getByName(triggerRef).emit(raised, idempotencyKeyOf(c));
  if (typeof taken !== "number") return taken;
  const first = await findRecord(c.env, "event", taken);
  if (!first) throw notFound("Event", taken);
  return first;
}

async function authorizeEmitting(c: Caller, triggerRef: string): Promise<void> {
  const trigger = await knownTriggers.get(c, triggerRef);
  if (!trigger) throw notFound("Trigger", triggerRef);
  authorize(c.principal, "events", "create", trigger);
}

/** A replay passes for the sender's own signed request, so it takes the right to run whatever it may start. */
async function authorizeReplay(c: Caller, triggerRef: string, ruleRef: string | undefined): Promise<void> {
  await authorizeEmitting(c, triggerRef);
  const reachable = await catalogDb(c.env)
    .selectDistinct({ ref: actions.ref, pack_ref: actions.pack_ref })
    .from(rules)
    .innerJoin(actions, eq(actions.ref, rules.action_ref))
    .where(
      and(eq(rules.trigger_ref, triggerRef), eq(rules.enabled, true), equalsIfGiven(rules.ref, ruleRef)),
    );
  for (const action of reachable) authorize(c.principal, "actions", "execute", action);
}

async function filtersOf(c: Caller, query: z.infer<typeof EventQuery>): Promise<(SQL | undefined)[]> {
  const { trigger, source, created_before } = query;
  // The history has an index on a trigger's ref, and none on its id.
  const named = trigger === undefined ? undefined : await refOfId(c.env, triggers, trigger);
  const indexed = [
    equalsIfGiven(events.trigger_ref, query.trigger_ref ?? named),
    equalsIfGiven(events.rule_ref, query.rule_ref),
    created_before === undefined ? undefined : lt(events.created, created_before),
  ];
  const scanned = and(
    equalsIfGiven(events.trigger, trigger),
    /^\d+$/.test(source ?? "") ? eq(events.source, Number(source)) : equalsIfGiven(events.source_ref, source),
    readableBy(c.principal, "events", { ref: events.trigger_ref, pack_ref: events.pack_ref }),
  );
  return [...indexed, scanned && and(scanned, amongNewest(events, ...indexed))];
}

const { version, pack_ref, trace, payload, config, ...ROW_COLUMNS } = getTableColumns(events);

export const eventRoutes = [
  route({
    method: "POST",
    path: "/api/v1/events",
    summary: "Emit an event",
    description: "A repeat of an `Idempotency-Key` returns the first event.",
    access: needsOnTarget("events", "create", "sensor"),
    body: EventCreate,
    response: Item(Event),
    status: 201,
    async handler(c) {
      const { payload = {}, config, rule_ref, trigger_instance_id } = c.body;
      const triggerRef = c.body.trigger_ref ?? c.body.trigger_type;
      if (triggerRef === undefined) throw invalid({ trigger_ref: ["is required"] });
      await authorizeEmitting(c, triggerRef);
      const event = await emit(c, triggerRef, {
        ...originOf(c.principal),
        payload: stringifyJson(payload),
        config: config && stringifyJson(config),
        rule_ref,
        trigger_instance_id,
      });
      return { data: presentEvent(event) };
    },
  }),
  route({
    method: "GET",
    path: "/api/v1/events",
    summary: "List events",
    access: needsOnTarget("events", "read"),
    query: EventQuery,
    response: List(EventRow),
    async handler(c) {
      return listHistory(c, {
        table: events,
        columns: { ...ROW_COLUMNS, has_payload: sql`${events.payload} <> 'null'`.mapWith(Boolean) },
        where: await filtersOf(c, c.query),
        present: (row) => row,
      });
    },
  }),
  route({
    method: "GET",
    path: "/api/v1/events/{id}",
    summary: "Read an event",
    access: needsOnTarget("events", "read"),
    params: IdParams,
    response: Item(Event),
    handler: async (c) => ({ data: presentEvent(await readEvent(c, c.params.id)) }),
  }),
  route({
    method: "GET",
    path: "/api/v1/events/{id}/trace",
    summary: "Say why each rule did or did not fire",
    access: needsOnTarget("events", "read"),
    params: IdParams,
    response: Item(EventTrace),
    handler: async (c) => ({ data: await explainEvent(c, await readEvent(c, c.params.id)) }),
  }),
  route({
    method: "POST",
    path: "/api/v1/events/{id}/replay",
    summary: "Emit a copy of an event to the rules as they are now",
    access: needsOnTarget("events", "create"),
    params: IdParams,
    body: EventReplay,
    response: Item(Event),
    status: 201,
    async handler(c) {
      const old = await readEvent(c, c.params.id);
      const rule_ref = c.body.rule_ref ?? old.rule_ref ?? undefined;
      await authorizeReplay(c, old.trigger_ref, rule_ref);
      const event = await emit(c, old.trigger_ref, {
        ...originOf(c.principal),
        source_ref: "replay",
        payload: old.payload,
        config: old.config,
        rule_ref,
        replay_of: old.id,
      });
      audit(c, "event.replayed", { id: old.id, ref: old.trigger_ref, details: { event: event.id } });
      return { data: presentEvent(event) };
    },
  }),
];
