import { getTableName } from "drizzle-orm";
import { FINAL_STATUSES } from "../../schema/definitions.ts";
import { HISTORY_TABLES, type RecordKind } from "../../schema/tables/history.ts";
import type { StoreEnv } from "../env.ts";
import { logKey } from "../logs.ts";
import { blobKeyOf, LARGE_FIELDS } from "./large-fields.ts";

/** Small enough that writers barely notice, and that a batch's objects fit one R2 call. */
const ROWS_PER_STEP = 200;

/** Which old rows may go. The plus keeps SQLite on the index of `created`. */
const CLEARABLE: Partial<Record<RecordKind, string>> = {
  execution: `+status IN (${FINAL_STATUSES.map((status) => `'${status}'`)})`,
  inquiry: "+status <> 'pending'",
  // Deliveries are indexed by trigger only, so this hops from one trigger to the next.
  delivery: `trigger_ref IN (WITH RECURSIVE seen(ref) AS (
    SELECT min(trigger_ref) FROM deliveries
    UNION ALL SELECT (SELECT min(trigger_ref) FROM deliveries WHERE trigger_ref > ref) FROM seen WHERE ref IS NOT NULL
  ) SELECT ref FROM seen)`,
};

type OldRow = { id: number } & Record<string, unknown>;

/** Clears some of what was created before `cutoff`, and says whether more is left. */
export async function clearHistoryStep(env: StoreEnv, cutoff: string): Promise<boolean> {
  let isMoreLeft = false;
  for (const kind of Object.keys(HISTORY_TABLES) as RecordKind[]) {
    if ((await clearRecords(env, kind, cutoff)) === ROWS_PER_STEP) isMoreLeft = true;
  }
  const logs = await env.HISTORY.batch([
    ...["audit_events", "pack_tests"].map((table) =>
      env.HISTORY.prepare(
        `DELETE FROM ${table} WHERE id IN (SELECT id FROM ${table} WHERE created < ? LIMIT ${ROWS_PER_STEP})`,
      ).bind(cutoff),
    ),
    env.HISTORY.prepare("DELETE FROM execution_counts WHERE hour < substr(?, 1, 13)").bind(cutoff),
  ]);
  return isMoreLeft || logs.some(({ meta }) => meta.changes === ROWS_PER_STEP);
}

/** Objects go first: a crash in between leaves a row to find again, never an object that nothing points to. */
async function clearRecords(env: StoreEnv, kind: RecordKind, cutoff: string): Promise<number> {
  const table = getTableName(HISTORY_TABLES[kind]);
  const pointers = LARGE_FIELDS[kind].map((field) => `substr(${field}, 1, 200) AS ${field}`);
  const columns = ["id", ...pointers, ...(kind === "execution" ? ["streamed OR attempt > 1 AS logged"] : [])];
  const { results: rows } = await env.HISTORY.prepare(
    `SELECT ${columns} FROM ${table} WHERE created < ? AND ${CLEARABLE[kind] ?? "true"} LIMIT ${ROWS_PER_STEP}`,
  )
    .bind(cutoff)
    .all<OldRow>();
  if (rows.length === 0) return 0;
  const objects = rows.flatMap((row) => [
    ...LARGE_FIELDS[kind].flatMap((field) => blobKeyOf(row[field]) ?? []),
    ...(row.logged ? [logKey(row.id, "stdout"), logKey(row.id, "stderr")] : []),
  ]);
  if (objects.length > 0) await env.BLOBS.delete(objects);
  await env.HISTORY.prepare(`DELETE FROM ${table} WHERE id IN (SELECT value FROM json_each(?))`)
    .bind(JSON.stringify(rows.map(({ id }) => id)))
    .run();
  return rows.length;
}

export interface HistoryExtent {
  bytes: number;
  oldest: string | null;
  /** When the oldest execution that may still need its pack's files was requested. */
  oldestUnstarted: string | null;
}

export async function measureHistory(env: StoreEnv): Promise<HistoryExtent> {
  const { results, meta } = await env.HISTORY.prepare(
    `SELECT
      (SELECT min(created) FROM (SELECT min(created) AS created FROM events
        UNION ALL SELECT min(created) FROM executions WHERE status = 'completed'
        UNION ALL SELECT min(created) FROM audit_events)) AS oldest,
      (SELECT min(created) FROM executions WHERE status IN ('requested', 'scheduling', 'scheduled')) AS oldestUnstarted`,
  ).all<Omit<HistoryExtent, "bytes">>();
  return { oldest: null, oldestUnstarted: null, ...results[0], bytes: meta.size_after };
}
