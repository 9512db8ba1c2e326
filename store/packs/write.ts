/** Stores a pack and its components in one D1 batch, which is one transaction: all of it, or none. */
import { getTableColumns, getTableName } from "drizzle-orm";
import type { SQLiteTable } from "drizzle-orm/sqlite-core";
import { COMPONENT_KINDS, type ComponentKind } from "../../engine/pack/model.ts";
import { AttuneError, messageOf } from "../../schema/errors.ts";
import { stringifyJson } from "../../schema/json.ts";
import {
  actions,
  type Pack,
  packs,
  policies,
  type Rule,
  rules,
  runtimes,
  sensors,
  triggers,
  workflows,
} from "../../schema/tables/catalog.ts";
import { permissionSets } from "../../schema/tables/catalog-identity.ts";
import type { StoreEnv } from "../env.ts";
import { inGroups } from "../history/write.ts";

export const COMPONENT_TABLES = {
  runtimes,
  permission_sets: permissionSets,
  actions,
  workflows,
  triggers,
  sensors,
  rules,
  policies,
};
export type ComponentTable = (typeof COMPONENT_TABLES)[ComponentKind];

/** Fields that are no column are ignored, and columns that are no field are left as they are. */
type Row = { ref: string } & Record<string, unknown>;
type ComponentRows = Record<ComponentKind, Row[]>;

export interface PackRows {
  pack: Omit<Pack, "id" | "created" | "updated">;
  components: ComponentRows;
  /** Others' rules that give a value outright for a parameter which this version makes secret. */
  resealed: Pick<Rule, "id" | "updated" | "action_params" | "sealed_action_params">[];
}

/** Set when a row is first stored, and from then on by operators. */
const KEPT_COLUMNS = ["ref", "pack_ref", "is_adhoc", "enabled", "created"];

/** Unless `replace` is set, a pack of the same ref is a `CONFLICT`, however closely two installs race. */
export async function writePack(
  env: StoreEnv,
  { pack, components, resealed }: PackRows,
  replace: boolean,
): Promise<void> {
  const now = new Date().toISOString();
  const statements = [
    ...store(env, packs, [{ ...pack, created: now, updated: now }], replace ? "true" : null),
    ...storeComponents(env, pack.ref, components, now),
    ...dropOthers(env, pack.ref, components, now),
    ...reseal(env, resealed),
  ];
  try {
    await env.CATALOG.batch(statements);
  } catch (error) {
    throw messageOf(error).includes("UNIQUE constraint failed: packs.ref")
      ? alreadyInstalled(pack.ref)
      : error;
  }
}

/** Adds or updates these, and leaves the rest of the pack as it is. */
export async function writeComponents(
  env: StoreEnv,
  packRef: string,
  components: Partial<ComponentRows>,
): Promise<void> {
  const statements = storeComponents(env, packRef, components, new Date().toISOString());
  if (statements.length > 0) await env.CATALOG.batch(statements);
}

function storeComponents(env: StoreEnv, packRef: string, components: Partial<ComponentRows>, now: string) {
  const owned = { created: now, updated: now, pack_ref: packRef, is_adhoc: false };
  return COMPONENT_KINDS.flatMap((kind) => {
    const rows = (components[kind] ?? []).map((row) => ({ ...row, ...owned }));
    return store(env, COMPONENT_TABLES[kind], rows, "pack_ref = excluded.pack_ref AND NOT is_adhoc");
  });
}

/** Deletes what has left the pack's files. A rule that used it, whoever's it is, stays and is disabled. */
function dropOthers(env: StoreEnv, packRef: string, components: ComponentRows, now: string) {
  const refsOf = (kind: ComponentKind) => JSON.stringify(components[kind].map(({ ref }) => ref));
  const dropped = (kind: ComponentKind, refs: string) =>
    `FROM ${getTableName(COMPONENT_TABLES[kind])}
     WHERE pack_ref = ?1 AND NOT is_adhoc AND ref NOT IN (SELECT value FROM json_each(${refs}))`;
  const disable = `UPDATE rules SET enabled = 0, updated = ?4 WHERE enabled AND (
    action_ref IN (SELECT ref ${dropped("actions", "?2")}) OR trigger_ref IN (SELECT ref ${dropped("triggers", "?3")}))`;
  return [
    env.CATALOG.prepare(disable).bind(packRef, refsOf("actions"), refsOf("triggers"), now),
    ...COMPONENT_KINDS.map((kind) =>
      env.CATALOG.prepare(`DELETE ${dropped(kind, "?2")}`).bind(packRef, refsOf(kind)),
    ),
  ];
}

/** A rule that was saved in the meantime is left as it was saved. */
function reseal(env: StoreEnv, resealed: PackRows["resealed"]): D1PreparedStatement[] {
  const statement = env.CATALOG.prepare(
    `UPDATE rules SET action_params = value ->> 2, sealed_action_params = value ->> 3
     FROM json_each(?) WHERE rules.id = value ->> 0 AND updated = value ->> 1`,
  );
  const encoded = resealed.map(({ id, updated, action_params, sealed_action_params }) =>
    JSON.stringify([id, updated, stringifyJson(action_params), sealed_action_params]),
  );
  return [...inGroups(encoded)].map((group) => statement.bind(`[${group}]`));
}

export function alreadyInstalled(ref: string): AttuneError {
  return new AttuneError("CONFLICT", `The pack '${ref}' is already installed; use force to replace it`);
}

/** Any number of rows through one bound parameter. An existing row changes if `mayUpdate` holds and it differs. */
function store(
  env: StoreEnv,
  table: SQLiteTable,
  rows: Row[],
  mayUpdate: string | null,
): D1PreparedStatement[] {
  const [sample] = rows;
  if (!sample) return [];
  const columns = Object.entries(getTableColumns(table)).filter(([name]) => name in sample);
  const names = columns.map(([name]) => name);
  const changing = names.filter((name) => !KEPT_COLUMNS.includes(name));
  const differs = changing
    .filter((name) => name !== "updated")
    .map((name) => `"${name}" IS NOT excluded."${name}"`);
  const insert = `INSERT INTO ${getTableName(table)} (${names.map((name) => `"${name}"`)})
    SELECT ${names.map((_, index) => `value ->> ${index}`)} FROM json_each(?) WHERE true`;
  const upsert = `${insert} ON CONFLICT (ref) DO UPDATE SET ${changing.map((name) => `"${name}" = excluded."${name}"`)}
    WHERE ${mayUpdate} AND (${differs.join(" OR ")})`;
  const encoded = rows.map((row) =>
    JSON.stringify(
      columns.map(([name, column]) => (row[name] === null ? null : column.mapToDriverValue(row[name]))),
    ),
  );
  const statement = env.CATALOG.prepare(mayUpdate === null ? insert : upsert);
  return [...inGroups(encoded)].map((group) => statement.bind(`[${group}]`));
}
