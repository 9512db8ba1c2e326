/** Reads a trigger and its rules from the catalog, and makes them ready for events. */
import { eq, inArray, type SQL } from "drizzle-orm";
import {
  type ActionSource,
  type CompiledRule,
  compileRule,
  type TriggerSource,
} from "../../engine/rules/compile.ts";
import type { Program } from "../../engine/rules/evaluate.ts";
import type { Cipher, Value, ValueObject } from "../../engine/secret.ts";
import type { LiveTrigger } from "../../engine/webhook/door.ts";
import { invalid, messageOf } from "../../schema/errors.ts";
import { actions, type Key, keys, packs, type Rule, rules, triggers } from "../../schema/tables/catalog.ts";
import { isOneOf } from "../conditions.ts";
import { catalogDb } from "../databases.ts";
import type { StoreEnv } from "../env.ts";
import { vaultOf } from "../vault.ts";
import { openKey } from "./key-values.ts";
import { openPackConfig, PACK_CONFIG_COLUMNS, unseal } from "./pack-config.ts";

export interface LoadedRule {
  rule: Rule;
  /** Enabled, in a pack that is enabled. */
  isLive: boolean;
  /** When the rule, its trigger or either one's pack last changed. */
  changedAt: number;
  /** Or why there is none: one rule's fault must not stop the others. */
  program: Program | { fault: string };
}

export interface RuleSet {
  trigger: LiveTrigger;
  /** In order of ref. */
  rules: LoadedRule[];
}

export async function readLiveTrigger(env: StoreEnv, which: SQL) {
  const row = await catalogDb(env)
    .select({ trigger: triggers, packEnabled: packs.enabled, packUpdated: packs.updated })
    .from(triggers)
    .leftJoin(packs, eq(packs.ref, triggers.pack_ref))
    .where(which)
    .get();
  return (
    row && {
      ...row.trigger,
      isLive: row.trigger.enabled && row.packEnabled !== false,
      packUpdated: row.packUpdated,
    }
  );
}

/** Null if there is no such trigger. */
export async function readRuleSet(env: StoreEnv, triggerRef: string): Promise<RuleSet | null> {
  const [trigger, rows] = await Promise.all([
    readLiveTrigger(env, eq(triggers.ref, triggerRef)),
    readRules(env, eq(rules.trigger_ref, triggerRef)),
  ]);
  return trigger ? { trigger, rules: await makeReady(env, rows, trigger) } : null;
}

/** Null if there is no such rule. It may have outlived its trigger. */
export async function readLoadedRule(env: StoreEnv, id: number) {
  const itsTrigger = catalogDb(env).select({ ref: rules.trigger_ref }).from(rules).where(eq(rules.id, id));
  const [trigger, rows] = await Promise.all([
    readLiveTrigger(env, inArray(triggers.ref, itsTrigger)),
    readRules(env, eq(rules.id, id)),
  ]);
  const [loaded] = await makeReady(env, rows, trigger);
  return loaded ? { ...loaded, trigger } : null;
}

/** A pack's config is read once, however many of the rules are in it. */
async function readRules(env: StoreEnv, which: SQL) {
  const db = catalogDb(env);
  const { ref, enabled, updated } = packs;
  const theirs = (column: typeof rules.pack_ref | typeof rules.action_ref) =>
    db.select({ ref: column }).from(rules).where(which);
  const [found, theirPacks, theirActions] = await db.batch([
    db.select().from(rules).where(which).orderBy(rules.ref),
    db
      .select({ ref, enabled, updated, ...PACK_CONFIG_COLUMNS })
      .from(packs)
      .where(inArray(ref, theirs(rules.pack_ref))),
    db
      .select({ ref: actions.ref, param_schema: actions.param_schema })
      .from(actions)
      .where(inArray(actions.ref, theirs(rules.action_ref))),
  ]);
  const packByRef = new Map(theirPacks.map((pack) => [pack.ref, pack]));
  const actionByRef = new Map(theirActions.map((action) => [action.ref, action]));
  return found.flatMap((rule) => {
    const pack = packByRef.get(rule.pack_ref);
    return pack ? [{ rule, pack, action: actionByRef.get(rule.action_ref) }] : [];
  });
}

async function makeReady(
  env: StoreEnv,
  rows: Awaited<ReturnType<typeof readRules>>,
  trigger: Awaited<ReturnType<typeof readLiveTrigger>>,
): Promise<LoadedRule[]> {
  const cipher = vaultOf(env);
  const compiled = rows.map((row) => ({
    ...row,
    made: orFault(() => compile(row.rule, trigger, row.action, cipher)),
  }));
  const stored = await readKeys(
    env,
    compiled.flatMap(({ made }) => ("fault" in made ? [] : made.keys)),
  );
  const configs = new Map<string, Value>();
  return compiled.map(({ rule, pack, made }) => {
    const program =
      "fault" in made
        ? made
        : orFault((): Program => {
            const packConfig = configs.get(pack.ref) ?? openPackConfig(pack, cipher);
            configs.set(pack.ref, packConfig);
            return {
              ...made,
              id: rule.id,
              ref: rule.ref,
              packConfig,
              keystore: keystoreOf(made.keys, stored, cipher),
            };
          });
    const changes = [rule.updated, pack.updated, trigger?.updated, trigger?.packUpdated];
    const changedAt = Math.max(...changes.map((time) => (time ? Date.parse(time) : 0)));
    return { rule, isLive: rule.enabled && pack.enabled, changedAt, program };
  });
}

function orFault<Made>(make: () => Made): Made | { fault: string } {
  try {
    return make();
  } catch (error) {
    return { fault: messageOf(error) };
  }
}

function compile(
  rule: Rule,
  trigger: TriggerSource | undefined,
  action: ActionSource | undefined,
  cipher: Cipher,
): CompiledRule {
  const action_params = unseal(rule.action_params, rule.sealed_action_params, cipher);
  const { compiled, errors } = compileRule({ ...rule, action_params }, trigger, action);
  if (!compiled) throw invalid(errors);
  return compiled;
}

/** Those of the refs that are keys. */
export async function readKeys(env: StoreEnv, refs: string[]): Promise<Map<string, Key>> {
  if (refs.length === 0) return new Map();
  const found = await catalogDb(env)
    .select()
    .from(keys)
    .where(isOneOf(keys.ref, [...new Set(refs)]));
  return new Map(found.map((key) => [key.ref, key]));
}

export function keystoreOf(refs: string[], stored: Map<string, Key>, cipher: Cipher): ValueObject {
  return Object.fromEntries(
    refs.flatMap((ref) => stored.get(ref) ?? []).map((key) => [key.ref, openKey(key, cipher)]),
  );
}
