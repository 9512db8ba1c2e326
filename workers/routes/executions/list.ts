import { and, getTableColumns, isNull, lt, sql } from "drizzle-orm";
import * as z from "zod";
import { IdParams, List } from "../../../schema/api/common.ts";
import { ExecutionQuery, ExecutionRow, StatusFilter } from "../../../schema/api/executions.ts";
import { enforcements, executions, FAILURES, whereFailed } from "../../../schema/tables/history.ts";
import { amongNewest, containsText, equalsIfGiven, isOneOf, readableBy } from "../../../store/conditions.ts";
import { historyDb } from "../../../store/databases.ts";
import { listHistory } from "../../http/paging.ts";
import { type Caller, needsOnTarget, route } from "../../http/route.ts";

const { config, sealed_config, result, version, rule, env_vars, worker_selector, streamed, ...rowColumns } =
  getTableColumns(executions);

/** `*` stands for any text. Matched here, since D1 refuses a pattern of over 50 bytes. */
function matchesWildcard(pattern: string, text: string): boolean {
  const [first = "", ...rest] = pattern.split("*");
  const last = rest.pop() ?? "";
  let at = first.length;
  for (const piece of rest) {
    const found = text.indexOf(piece, at);
    if (found === -1) return false;
    at = found + piece.length;
  }
  return text.startsWith(first) && text.endsWith(last) && at <= text.length - last.length;
}

/** Hops along the index from one action to the next, so its cost is the number of actions, not of executions. */
async function actionsThatRan(c: Caller): Promise<string[]> {
  const rows = await historyDb(c.env).all<{ ref: string }>(sql`
    WITH RECURSIVE ran(ref) AS (
      SELECT min(action_ref) FROM executions
      UNION ALL SELECT (SELECT min(action_ref) FROM executions WHERE action_ref > ref) FROM ran WHERE ref IS NOT NULL)
    SELECT ref FROM ran WHERE ref IS NOT NULL`);
  return rows.map(({ ref }) => ref);
}

async function listExecutions(c: Caller, query: ExecutionQuery): Promise<List<ExecutionRow>> {
  const { action_ref, enforcement, result_contains, created_before } = query;
  const wildcard = action_ref?.includes("*") ? action_ref : undefined;
  const indexed = [
    equalsIfGiven(executions.status, query.status),
    query.status && FAILURES.includes(query.status) ? whereFailed(executions.status) : undefined,
    equalsIfGiven(executions.action_ref, wildcard ? undefined : action_ref),
    equalsIfGiven(executions.rule_ref, query.rule_ref),
    equalsIfGiven(executions.parent, query.parent),
    enforcement === undefined
      ? undefined
      : sql`${executions.id} = (SELECT execution FROM ${enforcements} WHERE id = ${enforcement})`,
  ];
  const matchingActions =
    wildcard && (await actionsThatRan(c)).filter((ref) => matchesWildcard(wildcard, ref));
  const { id, action_ref: ref, pack_ref, parent } = executions;
  const scanned = and(
    // The plus keeps SQLite on the index that is already in order, rather than sorting all of these actions' runs.
    matchingActions ? isOneOf(sql`+${ref}`, matchingActions) : undefined,
    equalsIfGiven(pack_ref, query.pack_name),
    equalsIfGiven(rule, query.rule_id),
    equalsIfGiven(executions.trigger_ref, query.trigger_ref),
    equalsIfGiven(executions.executor, query.executor),
    result_contains === undefined ? undefined : containsText(result, result_contains),
    readableBy(c.principal, "executions", { ref, pack_ref, parent, execution: id }),
  );
  const before = created_before === undefined ? undefined : lt(executions.created, created_before);
  return listHistory(
    { env: c.env, query },
    {
      table: executions,
      columns: rowColumns,
      where: [
        ...indexed,
        query.top_level_only ? isNull(parent) : undefined,
        scanned && and(scanned, amongNewest(executions, ...indexed, before)),
      ],
      present: (row) => ({ ...row, queue_position: null }),
      defaultSize: 20,
    },
  );
}

const listing = {
  method: "GET",
  access: needsOnTarget("executions", "read"),
  query: ExecutionQuery,
  response: List(ExecutionRow),
} as const;

export const listRoutes = [
  route({
    ...listing,
    path: "/api/v1/executions",
    summary: "List executions",
    handler: (c) => listExecutions(c, c.query),
  }),
  route({
    ...listing,
    path: "/api/v1/executions/status/{status}",
    summary: "List executions of one status",
    params: z.object({ status: StatusFilter }),
    handler: (c) => listExecutions(c, { ...c.query, ...c.params }),
  }),
  route({
    ...listing,
    path: "/api/v1/enforcements/{id}/executions",
    summary: "List an enforcement's executions",
    params: IdParams,
    handler: (c) => listExecutions(c, { ...c.query, enforcement: c.params.id }),
  }),
];
