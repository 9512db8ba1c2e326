/** What the catalog holds that bears on registering a pack. */
import { and, eq, not, sql } from "drizzle-orm";
import { COMPONENT_KINDS, type LoadedPack } from "../../engine/pack/model.ts";
import { type Reference, referencesOf } from "../../engine/pack/references.ts";
import type { Occupant } from "../../engine/pack/settle.ts";
import {
  actions,
  type Pack,
  packs,
  rules,
  runtimes,
  sensors,
  triggers,
} from "../../schema/tables/catalog.ts";
import { permissionSets } from "../../schema/tables/catalog-identity.ts";
import { isOneOf } from "../conditions.ts";
import { catalogDb } from "../databases.ts";
import type { StoreEnv } from "../env.ts";
import { COMPONENT_TABLES, type ComponentTable } from "./write.ts";

export async function readPack(env: StoreEnv, ref: string): Promise<Pack | undefined> {
  return catalogDb(env).select().from(packs).where(eq(packs.ref, ref)).get();
}

/** The rows that the pack's own files put there, which a new version replaces. */
const fromFilesOf = (table: ComponentTable, pack: LoadedPack) =>
  sql`(${table.pack_ref} is ${pack.ref} and not ${table.is_adhoc})`;

export type Catalogued = Awaited<ReturnType<typeof readCatalogued>>;

export async function readCatalogued(env: StoreEnv, pack: LoadedPack) {
  const db = catalogDb(env);
  const actionRefs = pack.actions.map(({ ref }) => ref);
  const references = referencesOf(pack);
  const named = (kind: Reference["kind"]) => {
    const table = COMPONENT_TABLES[kind];
    const refs = references.filter((reference) => reference.kind === kind).map(({ ref }) => ref);
    return and(isOneOf(table.ref, refs), not(fromFilesOf(table, pack)));
  };
  const [[installed], ownSensors, ownRules, callingRules, ownSets, ...outside] = await db.batch([
    db.select().from(packs).where(eq(packs.ref, pack.ref)),
    db.select().from(sensors).where(fromFilesOf(sensors, pack)),
    db.select().from(rules).where(fromFilesOf(rules, pack)),
    db
      .select()
      .from(rules)
      .where(and(isOneOf(rules.action_ref, actionRefs), not(fromFilesOf(rules, pack)))),
    db.select().from(permissionSets).where(fromFilesOf(permissionSets, pack)),
    db.select().from(actions).where(named("actions")),
    db.select().from(triggers).where(named("triggers")),
    db.select().from(permissionSets).where(named("permission_sets")),
    db
      .select()
      .from(runtimes)
      .where(not(fromFilesOf(runtimes, pack))),
  ]);
  const surroundings = {
    actions: outside[0],
    triggers: outside[1],
    permission_sets: outside[2],
    runtimes: outside[3],
  };
  return {
    installed,
    ownSensors,
    ownRules,
    callingRules,
    ownSets,
    surroundings,
    occupants: await readOccupants(env, pack),
  };
}

async function readOccupants(env: StoreEnv, pack: LoadedPack): Promise<Occupant[]> {
  const db = catalogDb(env);
  const ofKind = (kind: Occupant["kind"]) => {
    const table = COMPONENT_TABLES[kind];
    const refs = pack[kind].map(({ ref }) => ref);
    const columns = { ref: table.ref, pack_ref: table.pack_ref, is_adhoc: table.is_adhoc };
    return db
      .select(columns)
      .from(table)
      .where(and(isOneOf(table.ref, refs), not(fromFilesOf(table, pack))));
  };
  const [first, ...others] = COMPONENT_KINDS;
  const found = await db.batch([ofKind(first), ...others.map(ofKind)]);
  return COMPONENT_KINDS.flatMap((kind, index) => found[index]?.map((row) => ({ kind, ...row })) ?? []);
}
