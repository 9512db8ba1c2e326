/** An event's trace, with what came of it since: what gates decided, and which executions were made. */
import { eq } from "drizzle-orm";
import { actorAt } from "../../durable-objects/addresses.ts";
import { findRecord } from "../../durable-objects/records.ts";
import { allows } from "../../engine/permissions/permits.ts";
import type { StoredTrace, TraceEntry } from "../../engine/rules/trace.ts";
import type { EventTrace, RuleTrace } from "../../schema/api/events.ts";
import { rules } from "../../schema/tables/catalog.ts";
import { type EventRecord, enforcements, gateOutcomes } from "../../schema/tables/history.ts";
import { isOneOf } from "../../store/conditions.ts";
import { catalogDb, historyDb } from "../../store/databases.ts";
import { readHistory } from "../../store/history/read.ts";
import type { Caller } from "../http/route.ts";

type Decision = Omit<RuleTrace, "rule_ref" | "fired" | "execution">;

const UNDECIDED: Decision = {
  outcome: "waiting",
  gate: null,
  reason: "On its way to the rule's gates",
  enforcement: null,
};

/** A reason quotes its rule's conditions, so only those who may read the rule get it. */
async function readableEntries(
  c: Caller,
  { trigger_ref }: EventRecord,
  entries: TraceEntry[],
): Promise<TraceEntry[]> {
  if (allows(c.principal, "rules", "read")) return entries;
  const present = await catalogDb(c.env)
    .select({ ref: rules.ref, pack_ref: rules.pack_ref })
    .from(rules)
    .where(eq(rules.trigger_ref, trigger_ref));
  const packOf = new Map(present.map(({ ref, pack_ref }) => [ref, pack_ref]));
  return entries.filter(([ref]) =>
    allows(c.principal, "rules", "read", { ref, pack_ref: packOf.get(ref), trigger_ref }),
  );
}

/** What the history has in its final form, in two queries. The rest is asked of its owners. */
async function readSettled(c: Caller, event: number, entries: TraceEntry[]) {
  const db = historyDb(c.env);
  const gated = entries.flatMap((entry) => (entry[1] === "gated" ? [entry[3]] : []));
  const [outcomes, fired] = await db
    .batch([
      db.select().from(gateOutcomes).where(isOneOf(gateOutcomes.id, gated)),
      db
        .select({ id: enforcements.id, execution: enforcements.execution })
        .from(enforcements)
        .where(eq(enforcements.event, event)),
    ])
    // While the history is down, the owners still hold all that is recent.
    .catch(() => [[], []] as const);
  return {
    outcomes: new Map(outcomes.filter(({ outcome }) => outcome !== "waiting").map((one) => [one.id, one])),
    executions: new Map(fired.map(({ id, execution }) => [id, execution])),
  };
}

export async function explainEvent(c: Caller, event: EventRecord): Promise<EventTrace> {
  const stored: StoredTrace = JSON.parse(event.trace);
  const entries = await readableEntries(c, event, stored.rules);
  const settled = await readSettled(c, event.id, entries);

  const decisionOf = async (entry: TraceEntry): Promise<Decision> => {
    if (entry[1] === "fired") return { outcome: "fired", gate: null, reason: null, enforcement: entry[2] };
    if (entry[1] !== "gated") return { outcome: entry[1], gate: null, reason: entry[2], enforcement: null };
    const [, , rule, id] = entry;
    const outcome =
      settled.outcomes.get(id) ??
      (await actorAt(c.env, `rule:${rule}`).find("gate_outcome", id)) ??
      (await readHistory(c.env, "gate_outcome", id));
    return outcome ?? UNDECIDED;
  };
  const executionOf = async (id: number) =>
    settled.executions.get(id) ?? (await findRecord(c.env, "enforcement", id))?.execution ?? null;

  const explained = entries.map(async (entry): Promise<RuleTrace> => {
    const { outcome, gate, reason, enforcement } = await decisionOf(entry);
    const execution = enforcement === null ? null : await executionOf(enforcement);
    return { rule_ref: entry[0], fired: outcome === "fired", outcome, gate, reason, enforcement, execution };
  });
  const omitted = (stored.omitted ?? 0) + stored.rules.length - entries.length;
  return { event: event.id, trigger_ref: event.trigger_ref, rules: await Promise.all(explained), omitted };
}
