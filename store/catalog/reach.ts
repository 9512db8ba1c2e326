/** Which definitions depend on a given one, and so which actors hold a copy of it. */
import { and, eq, inArray, isNull, or, type SQL, sql } from "drizzle-orm";
import { actions, keys, policies, rules, sensors, triggers } from "../../schema/tables/catalog.ts";
import { containsText } from "../conditions.ts";
import { catalogDb } from "../databases.ts";
import type { StoreEnv } from "../env.ts";

export interface Changed {
  /** A pack stands for all its components too, and an action for the workflow of the same ref. */
  kind: "pack" | "action" | "workflow" | "trigger" | "sensor" | "rule" | "runtime" | "policy" | "key";
  ref: string;
}

/** Conditions that pick the dependants. A rule brings in its trigger, and a trigger its sensors. */
type Dependants = Partial<Record<"actions" | "triggers" | "rules" | "sensors" | "policies", SQL | undefined>>;

const RULE_TEMPLATES = sql`(${rules.action_params} || coalesce(${rules.conditions}, '') || coalesce(${rules.throttle}, '')
  || coalesce(${rules.debounce}, '') || coalesce(${rules.threshold}, ''))`;

/** A template may spell a dotted ref in several ways, so this goes by its first part and errs on the wide side. */
const rulesThatMayRead = (keyRef: string): SQL | undefined =>
  and(containsText(RULE_TEMPLATES, "keystore"), containsText(RULE_TEMPLATES, keyRef.split(".")[0] ?? ""));

function dependantsOf({ kind, ref }: Changed): Dependants {
  switch (kind) {
    case "pack": {
      const its = (table: string) => sql`(select ref from ${sql.identifier(table)} where pack_ref = ${ref})`;
      return {
        actions: or(eq(actions.pack_ref, ref), inArray(actions.runtime_ref, its("runtimes"))),
        triggers: eq(triggers.pack_ref, ref),
        sensors: or(eq(sensors.pack_ref, ref), inArray(sensors.runtime_ref, its("runtimes"))),
        policies: eq(policies.pack_ref, ref),
        rules: or(
          eq(rules.pack_ref, ref),
          inArray(rules.trigger_ref, its("triggers")),
          inArray(rules.action_ref, its("actions")),
          and(sql`exists ${its("keys")}`, rulesThatMayRead("")),
        ),
      };
    }
    case "action":
    case "workflow":
      return { actions: eq(actions.ref, ref), rules: eq(rules.action_ref, ref) };
    case "trigger":
      return { triggers: eq(triggers.ref, ref), rules: eq(rules.trigger_ref, ref) };
    case "sensor":
      return { sensors: eq(sensors.ref, ref) };
    case "rule":
      return { rules: eq(rules.ref, ref) };
    case "runtime":
      return { actions: eq(actions.runtime_ref, ref), sensors: eq(sensors.runtime_ref, ref) };
    case "policy": {
      const covers = sql`coalesce(${policies.action_ref} = ${actions.ref}, ${policies.pack_ref} = ${actions.pack_ref}, true)`;
      return {
        policies: eq(policies.ref, ref),
        actions: sql`exists (select 1 from ${policies} where ${policies.ref} = ${ref} and ${covers})`,
      };
    }
    case "key": {
      const owner = (type: string) =>
        sql`(select ${keys.owner} from ${keys} where ${keys.ref} = ${ref} and ${keys.owner_type} = ${type})`;
      return {
        actions: or(eq(actions.ref, owner("action")), eq(actions.pack_ref, owner("pack"))),
        rules: rulesThatMayRead(ref),
      };
    }
  }
}

export type Reach = Awaited<ReturnType<typeof readReach>>;

export async function readReach(env: StoreEnv, changed: Changed) {
  const db = catalogDb(env);
  const none = sql`false`;
  const of = dependantsOf(changed);
  const ruleTriggers = db
    .select({ ref: rules.trigger_ref })
    .from(rules)
    .where(of.rules ?? none);
  const reachedTriggers = or(of.triggers, inArray(triggers.ref, ruleTriggers));
  const triggerRefs = db.select({ ref: triggers.ref }).from(triggers).where(reachedTriggers);
  const onReachedTrigger = sql`exists (select 1 from json_each(${sensors.trigger_refs}) where value in ${triggerRefs})`;
  const { id, ref, pack_ref, enabled, trigger_ref, trigger_params, throttle, debounce, threshold, updated } =
    rules;
  const [reachedActions, reachedRules, inboxes, reachedSensors, limiters] = await db.batch([
    db
      .select({ ref: actions.ref })
      .from(actions)
      .where(of.actions ?? none),
    db
      .select({
        id,
        ref,
        pack_ref,
        enabled,
        trigger_ref,
        trigger_params,
        throttle,
        debounce,
        threshold,
        updated,
      })
      .from(rules)
      .where(of.rules ?? none),
    db
      .select({ ref: triggers.ref, type: triggers.type, webhook_config: triggers.webhook_config })
      .from(triggers)
      .where(reachedTriggers),
    db
      .select({ ref: sensors.ref, worker_selector: sensors.worker_selector })
      .from(sensors)
      .where(or(of.sensors, of.rules && onReachedTrigger)),
    db
      .select({ id: policies.id })
      .from(policies)
      .where(and(of.policies ?? none, isNull(policies.action_ref))),
  ]);
  return {
    actions: reachedActions,
    rules: reachedRules,
    triggers: inboxes,
    sensors: reachedSensors,
    limiters,
  };
}
