import { and, eq, isNull, or, sql } from "drizzle-orm";
import { normalizeSchema, type ParameterSchema } from "../../engine/parameters/schema.ts";
import type { Value } from "../../engine/secret.ts";
import { actsForCaller } from "../../schema/api/pack-jobs.ts";
import { ASK_ACTION } from "../../schema/definitions.ts";
import { stringifyJson } from "../../schema/json.ts";
import type { Runtime } from "../../schema/runner-protocol.ts";
import {
  type Action,
  actions,
  type Key,
  keys,
  type Pack,
  type Policy,
  packs,
  policies,
  type RuntimeDefinition,
  runtimes,
  workflows,
} from "../../schema/tables/catalog.ts";
import { openKey } from "../../store/catalog/key-values.ts";
import { openPackConfig } from "../../store/catalog/pack-config.ts";
import { catalogDb } from "../../store/databases.ts";
import type { StoreEnv } from "../../store/env.ts";
import { type Vault, vaultOf } from "../../store/vault.ts";
import type { Work } from "./run.ts";

export interface Definition {
  action: Action;
  enabled: boolean;
  schema: ParameterSchema;
  /** Values for declared parameters, from the action's keys or else the pack's. */
  keyed: Map<string, Value>;
  packConfig: Value;
  work: Work;
}

/** All that a queue needs of the catalog. */
export interface Plan {
  /** Undefined when no such action exists. */
  definition: Definition | undefined;
  ownPolicies: Policy[];
  /** The pack's, then the global ones: every queue asks in this order, so none can deadlock another. */
  widerPolicies: Policy[];
}

export async function loadPlan(env: StoreEnv, ref: string): Promise<Plan> {
  const db = catalogDb(env);
  const ofAction = (column: "pack_ref" | "runtime_ref") =>
    sql`(SELECT ${sql.identifier(column)} FROM actions WHERE ref = ${ref})`;
  const packRef = ofAction("pack_ref");
  const coversAction = or(
    eq(policies.action_ref, ref),
    and(isNull(policies.action_ref), or(eq(policies.pack_ref, packRef), isNull(policies.pack_ref))),
  );
  const ownedHere = or(
    and(eq(keys.owner_type, "action"), eq(keys.owner, ref)),
    and(eq(keys.owner_type, "pack"), eq(keys.owner, packRef)),
  );
  const [[action], [pack], [runtime], [workflow], covering, ownedKeys] = await db.batch([
    db.select().from(actions).where(eq(actions.ref, ref)),
    db.select().from(packs).where(eq(packs.ref, packRef)),
    db
      .select()
      .from(runtimes)
      .where(eq(runtimes.ref, ofAction("runtime_ref"))),
    db.select().from(workflows).where(eq(workflows.ref, ref)),
    db
      .select()
      .from(policies)
      .where(and(coversAction, eq(policies.enabled, true)))
      .orderBy(policies.id),
    db.select().from(keys).where(ownedHere).orderBy(keys.owner_type),
  ]);
  const wider = covering.filter((policy) => policy.action_ref === null);
  const ownPolicies = covering.filter((policy) => policy.action_ref !== null);
  const widerPolicies = wider.sort((a, b) => Number(a.pack_ref === null) - Number(b.pack_ref === null));
  if (!action || !pack) return { definition: undefined, ownPolicies, widerPolicies };

  const vault = vaultOf(env);
  const schema = normalizeSchema(action.param_schema);
  const definition: Definition = {
    action,
    enabled: action.enabled && pack.enabled && (workflow?.enabled ?? true),
    schema,
    keyed: keyedParameters(schema, actsForCaller(action.ref) ? [] : ownedKeys, vault),
    packConfig: openPackConfig(pack, vault),
    work: workflow
      ? { kind: "workflow", definition: stringifyJson(workflow.definition) }
      : workOf(action, pack, runtime, schema),
  };
  return { definition, ownPolicies, widerPolicies };
}

function keyedParameters(schema: ParameterSchema, owned: Key[], vault: Vault): Map<string, Value> {
  const values = new Map<string, Value>();
  for (const name of schema.fields.keys()) {
    const key = owned.find(
      (key) => key.name === name || key.ref === name || key.ref === `${key.owner}.${name}`,
    );
    if (key) values.set(name, openKey(key, vault));
  }
  return values;
}

function workOf(
  action: Action,
  pack: Pack,
  runtime: RuntimeDefinition | undefined,
  schema: ParameterSchema,
): Work {
  if (action.ref === ASK_ACTION) return { kind: "ask" };
  const outputs = normalizeSchema(action.out_schema).fields;
  return {
    kind: "job",
    retry: action.retry,
    on_runner_lost: action.on_runner_lost,
    secretOutputs: [...outputs].filter(([, field]) => field.secret).map(([name]) => name),
    program: {
      pack_ref: pack.ref,
      bundle: pack.bundle,
      entry_point: action.entrypoint,
      runtime: runtimeFor(action, runtime),
      declared_parameters: [...schema.fields.keys()],
      parameter_delivery: action.parameter_delivery,
      parameter_format: action.parameter_format,
      output_format: action.output_format,
    },
  };
}

/** Runners know the core pack's runtimes by name; any other travels as data. */
export function runtimeFor(
  program: { runtime_ref: string | null; runtime_version: string | null },
  definition: RuntimeDefinition | undefined,
): Runtime {
  const ref = program.runtime_ref ?? "core.shell";
  const isCore = definition
    ? definition.pack_ref === "core" && !definition.is_adhoc
    : ref.startsWith("core.");
  return {
    name: isCore ? ref.slice("core.".length) : ref,
    version_range: program.runtime_version,
    // A deleted runtime leaves an empty config, on which the runner fails the run and says why.
    config: isCore ? null : (definition?.execution_config ?? {}),
  };
}
