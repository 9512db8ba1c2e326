/** SQL conditions that stay within D1's limits: 100 bound parameters, and 50 bytes to a LIKE pattern. */
import { and, or, type SQL, type SQLWrapper, sql } from "drizzle-orm";
import type { SQLiteTable } from "drizzle-orm/sqlite-core";
import { type Attribute, type Holder, type Resource, scopesFor } from "../engine/permissions/permits.ts";

/** One bound parameter, however long the list. */
export function isOneOf(column: SQLWrapper, values: readonly (string | number)[]): SQL {
  return sql`${column} in (select value from json_each(${JSON.stringify(values)}))`;
}

/** A plain substring test that ignores ASCII case: `%` and `_` stand for themselves. */
export function containsText(column: SQLWrapper, text: string): SQL {
  return sql`instr(lower(${column}), lower(${text})) > 0`;
}

const MOST_SEARCH_WORDS = 10;

/** Each word occurs in one of the columns. */
export function matchesSearch(columns: SQLWrapper[], search: string | undefined): SQL | undefined {
  const text = sql.join(
    columns.map((column) => sql`coalesce(${column}, '')`),
    sql` || ' ' || `,
  );
  const words = search?.match(/\S+/g) ?? [];
  // Past a handful of words it is a quotation, and is looked for as one.
  return and(
    ...(words.length > MOST_SEARCH_WORDS ? [search ?? ""] : words).map((word) => containsText(text, word)),
  );
}

/** No condition when the filter was not given. */
export function equalsIfGiven(
  column: SQLWrapper,
  value: string | number | boolean | undefined,
): SQL | undefined {
  if (value === undefined) return undefined;
  return sql`${column} = ${typeof value === "boolean" ? Number(value) : value}`;
}

const MOST_SCANNED = 100_000;

/** Bounds a filter that has no index to the newest run records that meet the `indexed` conditions. */
export function amongNewest(
  table: SQLiteTable & { created: SQLWrapper },
  ...indexed: (SQL | undefined)[]
): SQL {
  return sql`${table.created} >= coalesce((SELECT created FROM ${table} WHERE ${and(...indexed) ?? sql`true`}
    ORDER BY created DESC LIMIT 1 OFFSET ${MOST_SCANNED}), '')`;
}

type TargetColumns = Partial<Record<Attribute, SQLWrapper>>;

/** The rows for which `allows(holder, resource, "read", row)` holds; no condition when that is all of them. */
export function readableBy(holder: Holder, resource: Resource, columns: TargetColumns): SQL | undefined {
  const scopes = scopesFor(holder, resource, "read");
  if (scopes.some((limits) => limits.length === 0)) return undefined;
  // Scopes that limit the same attributes share one parameter, so a holder may have any number of them.
  const shapes = Map.groupBy(scopes, (limits) => limits.map(([attribute]) => attribute).join());
  const alternatives = [...shapes.values()].map((alike) => {
    const limited = (alike[0] ?? []).flatMap(([attribute]) => columns[attribute] ?? []);
    const lists = alike.map((limits) => limits.map(([, values]) => values));
    if (limited.length !== lists[0]?.length) return undefined;
    if (limited.length === 1 && limited[0]) return isOneOf(limited[0], lists.flat(2));
    const matches = limited.map(
      (column, at) => sql`${column} in (select value from json_each(scope.value, ${sql.raw(`'$[${at}]'`)}))`,
    );
    return sql`exists (select 1 from json_each(${JSON.stringify(lists)}) as scope where ${and(...matches)})`;
  });
  return or(...alternatives) ?? sql`false`;
}
