/** What sets one kind of definition apart. `reads.ts`, `writes.ts` and `crud.ts` do the rest for all of them. */
import { getTableName, type SQL, sql } from "drizzle-orm";
import type { BatchItem } from "drizzle-orm/batch";
import type { SQLiteColumn, SQLiteTable } from "drizzle-orm/sqlite-core";
import type * as z from "zod";
import type { Attribute, Resource, Target, Verb } from "../../engine/permissions/permits.ts";
import type { DefinitionQuery } from "../../schema/api/catalog.ts";
import type { Changed } from "../../store/catalog/reach.ts";
import type { Database } from "../../store/databases.ts";
import type { Caller } from "../http/route.ts";

export type CatalogTable = SQLiteTable &
  Record<"id" | "ref" | "updated", SQLiteColumn> &
  Partial<Record<"pack_ref" | "enabled", SQLiteColumn>>;

export interface Stored {
  id: number;
  ref: string;
  created: string;
  updated: string;
}

/** A row before the catalog has given it an id and times. */
export type Draft<Row> = Omit<Row, "id" | "created" | "updated"> & { ref: string };

export type Statement = BatchItem<"sqlite">;

/** What is about to be written. */
export interface Saving<Row> {
  next: Draft<Row>;
  /** Undefined for a new one. */
  previous: Row | undefined;
  /** Whether any of these columns gets a new value, as they all do in a new one. */
  changes(...columns: (keyof Row)[]): boolean;
}

export interface Vetted<Row> {
  warnings?: string[];
  /** Columns that record what was checked. */
  columns?: Partial<Draft<Row>>;
  /** Changes to other definitions, made in the same transaction. */
  statements?: Statement[];
}

export interface ItemQuery {
  decrypt?: boolean | undefined;
}

/** The part that reading needs. */
export interface Readable<Row extends Stored, Query extends DefinitionQuery = DefinitionQuery> {
  name: Changed["kind"];
  resource: Resource;
  table: CatalogTable & { $inferSelect: Row };
  /** The column behind each attribute that a permit can be narrowed by. */
  target: Partial<Record<Attribute, keyof Row & string>>;
  /** A reply holds the columns and derived fields that its schema names, and nothing else. */
  item: z.ZodObject;
  row: z.ZodObject;
  derived?: Record<string, SQL>;
  query: z.ZodType<Query>;
  filters?(query: Query): (SQL | undefined)[];
  /** Where `search` looks. */
  searched: SQLiteColumn[];
  pageSize?: number;
  /** The verbs that a sensor's token may come with. */
  forSensors?: Verb[];
  itemQuery?: z.ZodType<ItemQuery>;
  /** Adds, to items and rows alike, the fields that an actor holds. */
  withLiveFields?(c: Caller, rows: object[]): Promise<object[]>;
  /** Fields of an item that depend on who asks. */
  disclose?(c: Caller, row: Row, query: ItemQuery | undefined): Promise<object> | object;
}

export interface Kind<Row extends Stored, Create, Update, Query extends DefinitionQuery = DefinitionQuery>
  extends Readable<Row, Query> {
  create: z.ZodType<Create>;
  update: z.ZodType<Update>;
  /** Columns that the verb `configure` lets one change, without `update`. */
  configurable?: (keyof Row & string)[];
  draft(c: Caller, body: Create): Promise<Draft<Row>> | Draft<Row>;
  /** The columns that a PUT sets, by default its fields. Undefined ones stay as they are. */
  revise?(c: Caller, body: Update, row: Row): Promise<Partial<Draft<Row>>> | Partial<Draft<Row>>;
  /** Refuses what is unsound, and what would give the caller a right that they lack. */
  vet?(c: Caller, saving: Saving<Row>): Promise<Vetted<Row> | undefined>;
  /** Statements that follow a save, in its transaction. */
  afterSave?(db: Database, saving: Saving<Row>): Statement[];
  /** Refuses a deletion, or gives the statements that precede it, in its transaction. */
  beforeDelete?(c: Caller, db: Database, row: Row): Promise<Statement[]> | Statement[];
}

export const IN_PACK = { ref: "ref", pack_ref: "pack_ref" } as const;

export function targetOf(kind: { target: Partial<Record<Attribute, string>> }, row: object): Target {
  return Object.fromEntries(
    Object.entries(kind.target).map(([attribute, column]) => [attribute, Reflect.get(row, column)]),
  );
}

export const titleOf = ({ name }: { name: string }): string => name.charAt(0).toUpperCase() + name.slice(1);

/** Spelled in full, because drizzle leaves the table out of a selected column's name. */
export const qualified = (column: SQLiteColumn): SQL =>
  sql`${sql.identifier(getTableName(column.table))}.${sql.identifier(column.name)}`;

/** The id of the row of `table` that has this ref. */
export const idOf = (table: CatalogTable, ref: SQL): SQL =>
  sql`(select ${qualified(table.id)} from ${table} where ${qualified(table.ref)} = ${ref})`;
