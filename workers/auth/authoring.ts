/**
 * What a definition can reach, whoever writes it can reach through it. So saving one needs the rights that
 * it will use, over what exists at the time.
 */
import { and, eq, inArray, ne, or, type SQL, sql } from "drizzle-orm";
import { allows, grantsOf, type Resource, type Target, type Verb } from "../../engine/permissions/permits.ts";
import type { KeyUse } from "../../schema/definitions.ts";
import { AttuneError } from "../../schema/errors.ts";
import { actions, type Key, keys, packs, rules, triggers } from "../../schema/tables/catalog.ts";
import { isOneOf } from "../../store/conditions.ts";
import { catalogDb } from "../../store/databases.ts";
import type { Caller } from "../http/route.ts";
import { authorizeHandingOn } from "./hand-on.ts";

export function demand(c: Caller, resource: Resource, verb: Verb, target: Target, because: string): void {
  if (allows(c.principal, resource, verb, target)) return;
  throw new AttuneError(
    "FORBIDDEN",
    `This needs the permission ${resource}:${verb} on '${target.ref}', because ${because}`,
  );
}

type KeyFacts = Pick<Key, "ref" | "pack_ref" | "owner_type" | "owner" | "encrypted">;

export const keyTarget = ({ ref, pack_ref, owner_type, owner }: KeyFacts): Target => ({
  ref,
  pack_ref,
  owner_type,
  owner_ref: owner,
});

export const verbsToRead = (key: KeyFacts): Verb[] => (key.encrypted ? ["read", "decrypt"] : ["read"]);

async function demandKeys(
  c: Caller,
  which: SQL | undefined,
  because: string,
  ...more: Verb[]
): Promise<void> {
  const { ref, pack_ref, owner_type, owner, encrypted } = keys;
  for (const key of await catalogDb(c.env)
    .select({ ref, pack_ref, owner_type, owner, encrypted })
    .from(keys)
    .where(which))
    for (const verb of [...verbsToRead(key), ...more]) demand(c, "keys", verb, keyTarget(key), because);
}

/**
 * For templates that name these keys. A key may be made later, so the caller's rights over keys are returned,
 * to be stored with the definition and asked again then.
 */
export async function authorizeKeyTemplates(c: Caller, refs: string[]): Promise<KeyUse | null> {
  if (refs.length === 0) return null;
  await demandKeys(c, isOneOf(keys.ref, refs), "a template reads that key");
  return { refs, grants: grantsOf(c.principal.permits.filter((permit) => permit.resource === "keys")) };
}

export async function authorizePackSecrets(c: Caller, pack_ref: string, because: string): Promise<void> {
  const pack = await catalogDb(c.env)
    .select({ sealed: packs.sealed_config })
    .from(packs)
    .where(eq(packs.ref, pack_ref))
    .get();
  if (pack?.sealed) demand(c, "packs", "decrypt", { ref: pack_ref, pack_ref }, because);
}

interface Owner {
  ref: string;
  pack_ref: string;
}

/** An action, workflow or sensor is handed its own keys, and its pack's keys and config. */
export async function authorizeOwnSecrets(
  c: Caller,
  type: "action" | "sensor",
  { ref, pack_ref }: Owner,
  ...more: Verb[]
): Promise<void> {
  const owned = or(
    and(eq(keys.owner_type, "pack"), eq(keys.owner, pack_ref)),
    and(eq(keys.owner_type, type), eq(keys.owner, ref)),
  );
  await demandKeys(c, owned, `'${ref}' can use that key`, ...more);
  await authorizePackSecrets(c, pack_ref, `'${ref}' can read that pack's secret config`);
}

/** Emitting events is a right in so far as it starts actions. */
async function authorizeEmitting(c: Caller, emitter: string, onTriggers: SQL): Promise<void> {
  const wired = await catalogDb(c.env)
    .select({
      ref: triggers.ref,
      pack_ref: triggers.pack_ref,
      action: rules.action_ref,
      action_pack: actions.pack_ref,
    })
    .from(triggers)
    .innerJoin(rules, eq(rules.trigger_ref, triggers.ref))
    .innerJoin(actions, eq(actions.ref, rules.action_ref))
    .where(onTriggers);
  for (const { action, action_pack, ...trigger } of wired) {
    if (!allows(c.principal, "actions", "execute", { ref: action, pack_ref: action_pack }))
      demand(
        c,
        "events",
        "create",
        trigger,
        `'${emitter}' can emit that trigger's events, which start '${action}'`,
      );
  }
}

export async function authorizeActionCode(
  c: Caller,
  action: Owner & { default_execution_permission_set_refs: string[] },
): Promise<void> {
  const db = catalogDb(c.env);
  const { ref, pack_ref } = action;
  const [siblings, conferring] = await db.batch([
    db
      .select({ ref: actions.ref })
      .from(actions)
      .where(and(eq(actions.pack_ref, pack_ref), ne(actions.ref, ref))),
    db.select({ sets: rules.permission_set_refs }).from(rules).where(eq(rules.action_ref, ref)),
  ]);
  for (const sibling of siblings)
    demand(c, "actions", "execute", { ...sibling, pack_ref }, `'${ref}' can start its pack's actions`);
  const runsWith = [
    ...action.default_execution_permission_set_refs,
    ...conferring.flatMap(({ sets }) => sets ?? []),
  ];
  await authorizeHandingOn(c, runsWith, runsWith);
  await authorizeOwnSecrets(c, "action", action, "update");
  await authorizeEmitting(c, ref, eq(triggers.pack_ref, pack_ref));
}

export async function authorizeSensorCode(
  c: Caller,
  sensor: Owner & { trigger_refs: string[] },
): Promise<void> {
  const { ref, pack_ref, trigger_ref } = rules;
  const served = await catalogDb(c.env)
    .select({ ref, pack_ref, trigger_ref })
    .from(rules)
    .where(isOneOf(trigger_ref, sensor.trigger_refs));
  for (const rule of served)
    demand(c, "rules", "read", rule, `'${sensor.ref}' can read the rules on its triggers`);
  await authorizeOwnSecrets(c, "sensor", sensor, "update");
  await authorizeEmitting(c, sensor.ref, isOneOf(triggers.ref, sensor.trigger_refs));
}

/** What the two functions above ask for one action or sensor, for all the code of a pack at once. */
export async function authorizePackCode(c: Caller, pack: string, sensorTriggers: string[]): Promise<void> {
  const db = catalogDb(c.env);
  const itsActions = db.select({ ref: actions.ref }).from(actions).where(eq(actions.pack_ref, pack));
  const { ref, pack_ref, trigger_ref } = rules;
  const [siblings, conferring, served] = await db.batch([
    itsActions,
    db.select({ sets: rules.permission_set_refs }).from(rules).where(inArray(rules.action_ref, itsActions)),
    db.select({ ref, pack_ref, trigger_ref }).from(rules).where(isOneOf(trigger_ref, sensorTriggers)),
  ]);
  const code = `the code of '${pack}'`;
  for (const sibling of siblings)
    demand(c, "actions", "execute", { ...sibling, pack_ref: pack }, `${code} can start it`);
  for (const rule of served) demand(c, "rules", "read", rule, `${code} can read the rules on its triggers`);
  const conferred = conferring.flatMap(({ sets }) => sets ?? []);
  await authorizeHandingOn(c, conferred, conferred);
  await demandKeys(c, eq(keys.pack_ref, pack), `${code} can use that key`, "update");
  await authorizePackSecrets(c, pack, `${code} can read that pack's secret config`);
  await authorizeEmitting(
    c,
    pack,
    sql`(${eq(triggers.pack_ref, pack)} or ${isOneOf(triggers.ref, sensorTriggers)})`,
  );
}
