import { eq, getTableColumns, or, type SQL, sql } from "drizzle-orm";
import type { SQLiteColumn, SQLiteTable } from "drizzle-orm/sqlite-core";
import type * as z from "zod";
import { authorize, type Verb } from "../../engine/permissions/permits.ts";
import type { DefinitionQuery } from "../../schema/api/catalog.ts";
import type { List } from "../../schema/api/common.ts";
import { notFound } from "../../schema/errors.ts";
import { packs } from "../../schema/tables/catalog.ts";
import { equalsIfGiven, matchesSearch, readableBy } from "../../store/conditions.ts";
import { catalogDb } from "../../store/databases.ts";
import type { StoreEnv } from "../../store/env.ts";
import { listRows, pageOf } from "../http/paging.ts";
import type { Caller } from "../http/route.ts";
import {
  type CatalogTable,
  type ItemQuery,
  idOf,
  qualified,
  type Readable,
  type Stored,
  targetOf,
  titleOf,
} from "./kind.ts";

/** Sensors ask for their rules once, and do not turn pages. */
const SENSOR_PAGE = { limit: 10_000, offset: 0 };

export async function readByRef<Row>(
  env: StoreEnv,
  table: CatalogTable & { $inferSelect: Row },
  ref: string,
): Promise<Row | undefined> {
  const anyTable: SQLiteTable = table;
  return (await catalogDb(env).select().from(anyTable).where(eq(table.ref, ref)).get()) as Row | undefined;
}

/** For a reference in a request: 404 if it leads nowhere. */
export async function mustExist<Row>(
  env: StoreEnv,
  name: string,
  table: CatalogTable & { $inferSelect: Row },
  ref: string,
): Promise<Row> {
  const row = await readByRef(env, table, ref);
  if (!row) throw notFound(titleOf({ name }), ref);
  return row;
}

/** 404 if there is none, and 403 unless the caller may do this to it. */
export async function findFor<Row extends Stored>(
  c: Caller,
  verb: Verb,
  kind: Readable<Row>,
  ref: string,
): Promise<Row> {
  const row = await mustExist(c.env, kind.name, kind.table, ref);
  authorize(c.principal, kind.resource, verb, targetOf(kind, row));
  return row;
}

function columnsOf(table: SQLiteTable): Record<string, SQLiteColumn> {
  return getTableColumns(table);
}

function selectionFor<Row extends Stored>({ table, derived }: Readable<Row>, schema: z.ZodObject) {
  const pack = table.pack_ref && { pack: idOf(packs, qualified(table.pack_ref)) };
  const available = Object.entries({ ...columnsOf(table), ...pack, ...derived });
  return Object.fromEntries(available.filter(([name]) => name in schema.shape));
}

/** A definition as the API shows it to this caller. */
export async function present<Row extends Stored>(
  c: Caller,
  kind: Readable<Row>,
  row: Row,
  query?: ItemQuery,
): Promise<Record<string, unknown>> {
  const table: SQLiteTable = kind.table;
  const fields = await catalogDb(c.env)
    .select(selectionFor(kind, kind.item))
    .from(table)
    .where(eq(kind.table.id, row.id))
    .get();
  if (!fields) throw notFound(titleOf(kind), row.ref);
  const [live] = (await kind.withLiveFields?.(c, [fields])) ?? [fields];
  return kind.item.parse({ ...live, ...(await kind.disclose?.(c, row, query)) });
}

function inPack(column: SQLiteColumn, { pack_ref, pack }: DefinitionQuery): SQL | undefined {
  if (pack_ref !== undefined || pack === undefined) return equalsIfGiven(column, pack_ref);
  const byId = /^\d+$/.test(pack)
    ? eq(column, sql`(select ref from ${packs} where id = ${Number(pack)})`)
    : undefined;
  return or(eq(column, pack), byId);
}

/** One page, by ref, of those that match and that the caller may read. */
export async function listDefinitions<Row extends Stored, Query extends DefinitionQuery>(
  c: Caller,
  kind: Readable<Row, Query>,
  query: Query,
  only?: SQL,
): Promise<List<Record<string, unknown>>> {
  const { table } = kind;
  const columns = columnsOf(table);
  const target = Object.fromEntries(
    Object.entries(kind.target).map(([attribute, name]) => [attribute, columns[name]]),
  );
  const isSensorsRules = c.principal.token_type === "sensor" && kind.name === "rule";
  const list = await listRows(catalogDb(c.env), {
    table,
    columns: selectionFor(kind, kind.row),
    where: [
      only,
      readableBy(c.principal, kind.resource, target),
      matchesSearch(kind.searched, query.search),
      inPack(table.pack_ref ?? table.ref, query),
      table.enabled && equalsIfGiven(table.enabled, query.enabled),
      ...(kind.filters?.(query) ?? []),
    ],
    orderBy: [table.ref],
    page: isSensorsRules ? SENSOR_PAGE : pageOf(query, kind.pageSize),
    present: (fields): object => fields,
  });
  const rows = ((await kind.withLiveFields?.(c, list.data)) ?? list.data).map((row) => kind.row.parse(row));
  return { ...list, data: rows, items: rows };
}
