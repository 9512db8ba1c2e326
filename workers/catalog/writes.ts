import { and, eq, sql } from "drizzle-orm";
import type { SQLiteTable } from "drizzle-orm/sqlite-core";
import { allows, authorize } from "../../engine/permissions/permits.ts";
import { actsForCaller } from "../../schema/api/pack-jobs.ts";
import { AttuneError } from "../../schema/errors.ts";
import { stringifyJson } from "../../schema/json.ts";
import { LIMITS } from "../../schema/limits.ts";
import { packs } from "../../schema/tables/catalog.ts";
import { catalogDb } from "../../store/databases.ts";
import { explainConstraint } from "../../store/failures.ts";
import { audit } from "../audit.ts";
import type { Caller } from "../http/route.ts";
import { changeCatalog } from "./change.ts";
import { type Draft, type Kind, type Saving, type Stored, targetOf, titleOf, type Vetted } from "./kind.ts";
import { findFor, mustExist, readByRef } from "./reads.ts";

const MOST_TRIES = 10;

/** Changing only these gives nobody anything, so it works even on a definition that could not be saved anew. */
const COSMETIC = ["label", "description", "tags"];

/** All that may change of a definition that runs with its caller's rights. */
const PLACEMENT = [...COSMETIC, "enabled", "worker_selector", "timeout_seconds"];

export interface Written<Row> {
  row: Row;
  warnings: string[];
}

type Writable<Row extends Stored> = Omit<Kind<Row, unknown, unknown>, "draft" | "revise">;

async function vet<Row extends Stored>(
  c: Caller,
  kind: Writable<Row>,
  saving: Saving<Row>,
): Promise<Vetted<Row>> {
  if (new TextEncoder().encode(stringifyJson(saving.next)).length > LIMITS.definitionBytes) {
    const limit = `${LIMITS.definitionBytes / 2 ** 20} MB`;
    throw new AttuneError("PAYLOAD_TOO_LARGE", `The ${kind.name} is larger than the limit of ${limit}`);
  }
  return (await kind.vet?.(c, saving)) ?? {};
}

/** Others may name a ref under a pack's prefix before it exists, so taking one needs the right in that pack. */
async function authorizeCreating<Row extends Stored>(c: Caller, kind: Writable<Row>, draft: Draft<Row>) {
  const target = targetOf(kind, draft);
  authorize(c.principal, kind.resource, "create", target);
  if (kind.name === "pack" || kind.name === "key" || allows(c.principal, kind.resource, "create")) return;
  const prefixed = await catalogDb(c.env)
    .select({ ref: packs.ref })
    .from(packs)
    .where(sql`instr(${draft.ref}, ${packs.ref} || '.') = 1`)
    .orderBy(sql`length(${packs.ref}) desc`)
    .get();
  if (prefixed) authorize(c.principal, kind.resource, "create", { ...target, pack_ref: prefixed.ref });
}

export async function createDefinition<Row extends Stored, Create>(
  c: Caller,
  kind: Kind<Row, Create, unknown>,
  body: Create,
): Promise<Written<Row>> {
  const draft = await kind.draft(c, body);
  const { ref } = draft;
  const taken = new AttuneError("CONFLICT", `${titleOf(kind)} '${ref}' already exists`);
  await authorizeCreating(c, kind, draft);
  if (await readByRef(c.env, kind.table, ref)) throw taken;
  const { pack_ref } = targetOf(kind, draft);
  if (pack_ref && kind.name !== "pack") await mustExist(c.env, "pack", packs, pack_ref);
  const saving = { next: draft, previous: undefined, changes: () => true };
  const { warnings = [], columns, statements = [] } = await vet(c, kind, saving);

  const db = catalogDb(c.env);
  const table: SQLiteTable = kind.table;
  const now = new Date().toISOString();
  const insert = db
    .insert(table)
    .values({ ...draft, ...columns, created: now, updated: now })
    .returning();
  const [[row]] = await changeCatalog(c.env, { kind: kind.name, ref }, () =>
    db
      .batch([insert, ...statements, ...(kind.afterSave?.(db, saving) ?? [])])
      .catch(explainConstraint(taken)),
  );
  const created = row as Row;
  audit(c, `${kind.name}.created`, { id: created.id, ref });
  return { row: created, warnings };
}

function changedColumns(row: object, given: object): Record<string, unknown> {
  const differs = ([name, value]: [string, unknown]) =>
    value !== undefined && stringifyJson(value) !== stringifyJson(Reflect.get(row, name));
  return Object.fromEntries(Object.entries(given).filter(differs));
}

/**
 * D1 has no transaction that spans a read and a write. So the write takes effect only if the row is still the
 * one that was vetted, and otherwise all is done again: two harmless changes cannot add up to a forbidden one.
 */
export async function updateDefinition<Row extends Stored>(
  c: Caller,
  kind: Writable<Row>,
  ref: string,
  revise: (row: Row) => Promise<object> | object,
): Promise<Written<Row>> {
  for (let tries = 1; tries <= MOST_TRIES; tries++) {
    const previous = await mustExist(c.env, kind.name, kind.table, ref);
    const target = targetOf(kind, previous);
    const mayConfigure = kind.configurable && allows(c.principal, kind.resource, "configure", target);
    if (!mayConfigure) authorize(c.principal, kind.resource, "update", target);
    const changed = changedColumns(previous, await revise(previous));
    if (Object.keys(changed).some((name) => !kind.configurable?.some((column) => column === name)))
      authorize(c.principal, kind.resource, "update", target);
    const written = await tryUpdate(c, kind, previous, changed);
    if (written) return written;
    await scheduler.wait(Math.random() * 50 * tries);
  }
  throw new AttuneError("CONFLICT", `${titleOf(kind)} '${ref}' is being changed by others; try again`);
}

async function tryUpdate<Row extends Stored>(
  c: Caller,
  kind: Writable<Row>,
  previous: Row,
  changed: Record<string, unknown>,
): Promise<Written<Row> | undefined> {
  const { id, ref } = previous;
  const fields = Object.keys(changed);
  // The actors are told even so, since this may repeat a request that failed between its write and that.
  if (fields.length === 0)
    return changeCatalog(c.env, { kind: kind.name, ref }, async () => ({ row: previous, warnings: [] }));
  const isRunnable = kind.name === "action" || kind.name === "workflow";
  if (isRunnable && actsForCaller(ref) && fields.some((name) => !PLACEMENT.includes(name)))
    throw new AttuneError("CONFLICT", `Of '${ref}' only these can be changed: ${PLACEMENT.join(", ")}`);
  const isHarmless = fields.every(
    (name) => COSMETIC.includes(name) || (name === "enabled" && !changed.enabled),
  );
  const changes = (...names: (keyof Row)[]) => names.some((name) => name in changed);
  const saving = { next: { ...previous, ...changed }, previous, changes };
  const { warnings = [], columns, statements = [] } = isHarmless ? {} : await vet(c, kind, saving);

  const db = catalogDb(c.env);
  const table: SQLiteTable = kind.table;
  const updated = new Date(Math.max(Date.now(), Date.parse(previous.updated) + 1)).toISOString();
  const update = db
    .update(table)
    .set({ ...changed, ...columns, updated })
    .where(and(eq(kind.table.id, id), eq(kind.table.updated, previous.updated)))
    .returning();
  const [[row]] = await changeCatalog(c.env, { kind: kind.name, ref }, () =>
    db.batch([update, ...statements, ...(kind.afterSave?.(db, saving) ?? [])]),
  );
  if (!row) return undefined;
  const isSwitch = fields.join() === "enabled";
  const event = isSwitch ? (changed.enabled ? "enabled" : "disabled") : "updated";
  audit(c, `${kind.name}.${event}`, { id, ref, details: { fields } });
  return { row: row as Row, warnings };
}

export async function deleteDefinition<Row extends Stored>(
  c: Caller,
  kind: Writable<Row>,
  ref: string,
): Promise<void> {
  const row = await findFor(c, "delete", kind, ref);
  if (
    targetOf(kind, row).pack_ref === "core" &&
    (kind.name === "pack" || ("is_adhoc" in row && !row.is_adhoc))
  )
    throw new AttuneError("CONFLICT", `${titleOf(kind)} '${ref}' is part of Attune and cannot be deleted`);
  const db = catalogDb(c.env);
  const table: SQLiteTable = kind.table;
  const remove = db.delete(table).where(eq(kind.table.id, row.id));
  const [first = remove, ...rest] = [...((await kind.beforeDelete?.(c, db, row)) ?? []), remove];
  await changeCatalog(c.env, { kind: kind.name, ref }, () => db.batch([first, ...rest]));
  audit(c, `${kind.name}.deleted`, { id: row.id, ref });
}
