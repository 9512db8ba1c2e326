/** What the catalog says of a pool's sensors. */
import { and, eq, sql } from "drizzle-orm";
import { type Demand, demandOf } from "../../engine/dispatch/demand.ts";
import { withDefaults } from "../../engine/parameters/defaults.ts";
import { markSecrets, normalizeSchema } from "../../engine/parameters/schema.ts";
import { type Concealed, conceal, reveal, type Value } from "../../engine/secret.ts";
import { DEFAULT_POOL } from "../../schema/definitions.ts";
import { messageOf } from "../../schema/errors.ts";
import { type JsonText, stringifyJson } from "../../schema/json.ts";
import type { Program } from "../../schema/runner-protocol.ts";
import { type Pack, packs, rules, runtimes, type Sensor, sensors } from "../../schema/tables/catalog.ts";
import { openPackConfig, unseal } from "../../store/catalog/pack-config.ts";
import { catalogDb } from "../../store/databases.ts";
import type { StoreEnv } from "../../store/env.ts";
import { type Vault, vaultOf } from "../../store/vault.ts";
import { runtimeFor } from "../action-queue/plan.ts";

export interface SensorSpec {
  id: number;
  ref: string;
  /** Why it should not run at all; null if it should. */
  idleReason: string | null;
  demand: Demand;
  program: Program;
  config: Concealed;
  /** Changes with the program, its triggers or its settings, any of which means a restart. */
  fingerprint: string;
  /** For each of its triggers, the enabled rules as a JSON list of `{id, ref, trigger_ref, config}`. */
  rules: [trigger: string, rules: JsonText][];
}

/** Leaves out the sealed settings, which differ with each sealing; the fingerprint stands for them. */
export function isSameSpec(a: SensorSpec, b: SensorSpec): boolean {
  return JSON.stringify({ ...a, config: null }) === JSON.stringify({ ...b, config: null });
}

export function triggersWithNewRules(before: SensorSpec, after: SensorSpec): string[] {
  const earlier = new Map(before.rules);
  return after.rules.filter(([trigger, now]) => earlier.get(trigger) !== now).map(([trigger]) => trigger);
}

export async function loadSensorSpecs(env: StoreEnv, pool: string): Promise<SensorSpec[]> {
  const db = catalogDb(env);
  const inPool = sql`coalesce(sensors.worker_selector ->> 'pool', ${DEFAULT_POOL}) = ${pool}`;
  const ofSensors = (column: "pack_ref" | "runtime_ref") =>
    sql`(SELECT ${sql.identifier(column)} FROM sensors WHERE ${inPool})`;
  const theirTriggers = sql`(SELECT value FROM sensors, json_each(sensors.trigger_refs) WHERE ${inPool})`;
  const [placeable, theirPacks, theirRuntimes, theirRules] = await db.batch([
    db.select().from(sensors).where(inPool),
    db
      .select()
      .from(packs)
      .where(sql`${packs.ref} IN ${ofSensors("pack_ref")}`),
    db
      .select()
      .from(runtimes)
      .where(sql`${runtimes.ref} IN ${ofSensors("runtime_ref")}`),
    db
      .select({ id: rules.id, ref: rules.ref, trigger_ref: rules.trigger_ref, config: rules.trigger_params })
      .from(rules)
      .where(and(eq(rules.enabled, true), sql`${rules.trigger_ref} IN ${theirTriggers}`))
      .orderBy(rules.id),
  ]);
  const rulesOf = Map.groupBy(theirRules, (rule) => rule.trigger_ref);
  const vault = vaultOf(env);
  return placeable.flatMap((sensor): SensorSpec[] => {
    const pack = theirPacks.find(({ ref }) => ref === sensor.pack_ref);
    if (!pack) return [];
    const { id, ref, trigger_refs } = sensor;
    const runtime = runtimeFor(
      sensor,
      theirRuntimes.find((known) => known.ref === sensor.runtime_ref),
    );
    const program = { pack_ref: pack.ref, bundle: pack.bundle, entry_point: sensor.entrypoint, runtime };
    const { settings, fault } = settingsOf(sensor, pack, vault);
    const hasRules = trigger_refs.some((trigger) => rulesOf.has(trigger));
    const spec: SensorSpec = {
      id,
      ref,
      idleReason: idleReasonOf(sensor, pack, hasRules) ?? fault,
      demand: demandOf(sensor.worker_selector, runtime),
      program,
      config: conceal(settings, vault),
      fingerprint: vault.fingerprint(stringifyJson([program, trigger_refs, settings, reveal(settings)])),
      rules: trigger_refs.map((trigger) => [trigger, stringifyJson(rulesOf.get(trigger) ?? [])]),
    };
    return [spec];
  });
}

function idleReasonOf(sensor: Sensor, pack: Pack, hasRules: boolean): string | null {
  if (!sensor.enabled) return "It is disabled";
  if (!pack.enabled) return "Its pack is disabled";
  return hasRules ? null : "No rule on its triggers is enabled";
}

/** Settings that cannot be worked out stop their own sensor, and no other. */
function settingsOf(sensor: Sensor, pack: Pack, vault: Vault): { settings: Value; fault: string | null } {
  try {
    const schema = normalizeSchema(sensor.param_schema);
    const given = unseal(sensor.config, sensor.sealed_config, vault);
    const roots = { pack: { config: openPackConfig(pack, vault) } };
    const settings = markSecrets(schema, withDefaults(schema, given, { roots }));
    return { settings, fault: null };
  } catch (error) {
    return { settings: {}, fault: `Its settings cannot be used: ${messageOf(error)}` };
  }
}
