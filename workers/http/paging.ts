import { and, count, desc, gt, lt, type SQL, sql } from "drizzle-orm";
import type { SelectResultFields } from "drizzle-orm/query-builders/select.types";
import type { SelectedFields, SQLiteColumn, SQLiteTable } from "drizzle-orm/sqlite-core";
import type { HistoryQuery, List, PageQuery } from "../../schema/api/common.ts";
import { type Database, historyDb } from "../../store/databases.ts";
import type { StoreEnv } from "../../store/env.ts";

const LARGEST_PAGE = 100;
const MOST_COUNTED = 10_000;

export interface Page {
  limit: number;
  offset: number;
}

export function pageOf(query: PageQuery, defaultSize = 50): Page {
  const limit = Math.min(query.per_page || query.page_size || query.limit || defaultSize, LARGEST_PAGE);
  return { limit, offset: query.offset ?? ((query.page || 1) - 1) * limit };
}

function listOf<Row>(rows: Row[], total: number, { limit, offset }: Page, hasNext?: boolean): List<Row> {
  const pagination = {
    page: Math.floor(offset / limit) + 1,
    per_page: limit,
    page_size: limit,
    total,
    total_items: total,
    total_pages: Math.ceil(total / limit),
    has_previous: offset > 0,
    has_next: hasNext ?? offset + rows.length < total,
  };
  return { data: rows, items: rows, pagination };
}

/** One page of rows that are all in memory. */
export function sliceOf<Row>(rows: Row[], query: PageQuery): List<Row> {
  const page = pageOf(query);
  return listOf(rows.slice(page.offset, page.offset + page.limit), rows.length, page);
}

interface Listing<Columns extends SelectedFields, Row> {
  table: SQLiteTable;
  columns: Columns;
  /** ANDed; undefined ones are left out. */
  where: (SQL | undefined)[];
  present(row: SelectResultFields<Columns>): Row | Promise<Row>;
}

export async function listRows<Columns extends SelectedFields, Row>(
  db: Database,
  listing: Listing<Columns, Row> & { orderBy: (SQL | SQLiteColumn)[]; page: Page; mostCounted?: number },
): Promise<List<Row>> {
  const { table, page, mostCounted = Number.MAX_SAFE_INTEGER } = listing;
  const where = and(...listing.where);
  const columns: SelectedFields = listing.columns;
  const matching = db.select({ one: sql`1` }).from(table).where(where).limit(mostCounted).as("matching");
  // One row more than the page tells whether another follows, even past the end of the count.
  const [found, counted] = await Promise.all([
    db
      .select(columns)
      .from(table)
      .where(where)
      .orderBy(...listing.orderBy)
      .limit(page.limit + 1)
      .offset(page.offset),
    db.select({ total: count() }).from(matching).get(),
  ]);
  const rows = found.slice(0, page.limit) as SelectResultFields<Columns>[];
  return listOf(
    await Promise.all(rows.map(listing.present)),
    counted?.total ?? 0,
    page,
    found.length > page.limit,
  );
}

/** Run records, newest first. */
export function listHistory<Columns extends SelectedFields, Row>(
  c: { env: StoreEnv; query: HistoryQuery },
  listing: Listing<Columns, Row> & {
    table: { id: SQLiteColumn; created: SQLiteColumn };
    defaultSize?: number;
  },
): Promise<List<Row>> {
  const { created_after, created_before, include_total } = c.query;
  const { id, created } = listing.table;
  return listRows(historyDb(c.env), {
    ...listing,
    where: [
      ...listing.where,
      created_after === undefined ? undefined : gt(created, created_after),
      created_before === undefined ? undefined : lt(created, created_before),
    ],
    orderBy: [desc(created), desc(id)],
    page: pageOf(c.query, listing.defaultSize),
    mostCounted: include_total ? undefined : MOST_COUNTED,
  });
}
