import { getTableColumns, getTableName } from "drizzle-orm";
import { isFinal } from "../../schema/definitions.ts";
import { HISTORY_TABLES, type HistoryEntry, type RecordKind } from "../../schema/tables/history.ts";
import type { StoreEnv } from "../env.ts";
import { moveLargeFieldsOut } from "./large-fields.ts";

/** A bound value may be 2 MB, and a character up to three bytes. */
const STATEMENT_CHARACTERS = 400_000;

/** Indexed and never changed. Naming one in an update would rewrite its index entries, which are billed. */
const FIXED_COLUMNS = ["id", "created", "trigger_ref", "action_ref", "rule_ref", "parent", "event"];

function upsertFor(kind: RecordKind): { columns: string[]; sql: string } {
  const table = HISTORY_TABLES[kind];
  const columns = Object.keys(getTableColumns(table));
  const changing = columns.filter((column) => !FIXED_COLUMNS.includes(column));
  const sql = `INSERT INTO ${getTableName(table)} (${columns.map((column) => `"${column}"`)})
    SELECT ${columns.map((_, index) => `value ->> ${index}`)} FROM json_each(?) WHERE true
    ON CONFLICT (id) DO UPDATE SET ${changing.map((column) => `"${column}" = excluded."${column}"`)}
    WHERE excluded.version > version`;
  return { columns, sql };
}

/** Runs before the upsert, and so can tell an ending that is new from one that is repeated. */
const COUNT_ENDINGS = `INSERT INTO execution_counts (hour, action_ref, pack_ref, status, count)
  SELECT substr(value ->> 2, 1, 13), value ->> 3, value ->> 4, value ->> 5, count(*) FROM json_each(?) AS ending
  WHERE NOT EXISTS (SELECT 1 FROM executions WHERE id = ending.value ->> 0 AND version >= ending.value ->> 1)
  GROUP BY 1, 2, 4
  ON CONFLICT DO UPDATE SET count = count + excluded.count`;

function countEndings(env: StoreEnv, entries: HistoryEntry[]): D1PreparedStatement[] {
  const endings = entries
    .flatMap((entry) => (entry.kind === "execution" && isFinal(entry.record.status) ? [entry.record] : []))
    .map(({ id, version, created, action_ref, pack_ref, status }) => [
      id,
      version,
      created,
      action_ref,
      pack_ref,
      status,
    ]);
  return endings.length === 0 ? [] : [env.HISTORY.prepare(COUNT_ENDINGS).bind(JSON.stringify(endings))];
}

/** Upserts the latest version of each record, all in one D1 batch. Safe to repeat. */
export async function writeHistory(env: StoreEnv, entries: HistoryEntry[]): Promise<void> {
  const statements = countEndings(env, entries);
  for (const [kind, ofKind] of Map.groupBy(entries, (entry) => entry.kind)) {
    const { columns, sql } = upsertFor(kind);
    const latest = new Map(ofKind.map(({ record }) => [record.id, record]));
    const rows: string[] = [];
    for (const record of latest.values()) {
      const row = await moveLargeFieldsOut(env, kind, record);
      rows.push(JSON.stringify(columns.map((column) => row[column])));
    }
    for (const group of inGroups(rows)) statements.push(env.HISTORY.prepare(sql).bind(`[${group}]`));
  }
  if (statements.length > 0) await env.HISTORY.batch(statements);
}

export function* inGroups(rows: string[]): Generator<string[]> {
  let group: string[] = [];
  let characters = 0;
  for (const row of rows) {
    if (group.length > 0 && characters + row.length > STATEMENT_CHARACTERS) {
      yield group;
      group = [];
      characters = 0;
    }
    group.push(row);
    characters += row.length;
  }
  yield group;
}

/** Whether D1 turned down the data itself, so that trying the same again cannot help. */
export function isRejectedData(error: unknown): boolean {
  return error instanceof Error && /SQLITE_(CONSTRAINT|TOOBIG|MISMATCH)/.test(error.message);
}
