import { and, count, gte, sum } from "drizzle-orm";
import * as z from "zod";
import { Item } from "../../../schema/api/common.ts";
import { ExecutionStats, TimelineBucket, TimelineQuery } from "../../../schema/api/executions.ts";
import { ExecutionStatus, isFinal } from "../../../schema/definitions.ts";
import { executionCounts, executions } from "../../../schema/tables/history.ts";
import { equalsIfGiven, isOneOf, readableBy } from "../../../store/conditions.ts";
import { historyDb } from "../../../store/databases.ts";
import { type Caller, needsOnTarget, route } from "../../http/route.ts";

const HOUR_MS = 3_600_000;
const NO_ENDINGS = { completed: 0, failed: 0, cancelled: 0, timeout: 0, abandoned: 0 };
const UNFINISHED = ExecutionStatus.options.filter((status) => !isFinal(status));

const readable = (c: Caller, table: typeof executions | typeof executionCounts) =>
  readableBy(c.principal, "executions", { ref: table.action_ref, pack_ref: table.pack_ref });

const ended = sum(executionCounts.count).mapWith(Number);

export async function executionStats(c: Caller): Promise<ExecutionStats> {
  const db = historyDb(c.env);
  const [finished, unfinished] = await db.batch([
    db
      .select({ status: executionCounts.status, count: ended })
      .from(executionCounts)
      .where(readable(c, executionCounts))
      .groupBy(executionCounts.status),
    db
      .select({ status: executions.status, count: count() })
      .from(executions)
      .where(and(isOneOf(executions.status, UNFINISHED), readable(c, executions)))
      .groupBy(executions.status),
  ]);
  const stats = { total: 0, running: 0, pending: 0, ...NO_ENDINGS };
  for (const { status, count } of [...finished, ...unfinished]) {
    const underWay = status === "running" || status === "canceling" ? "running" : "pending";
    stats[isFinal(status) ? status : underWay] += count;
    stats.total += count;
  }
  return stats;
}

export const statisticsRoutes = [
  route({
    method: "GET",
    path: "/api/v1/executions/stats",
    summary: "Count executions by status",
    access: needsOnTarget("executions", "read"),
    response: Item(ExecutionStats),
    handler: async (c) => ({ data: await executionStats(c) }),
  }),

  route({
    method: "GET",
    path: "/api/v1/executions/timeline",
    summary: "Count finished executions over time, oldest first",
    access: needsOnTarget("executions", "read"),
    query: TimelineQuery,
    response: Item(z.array(TimelineBucket)),
    async handler(c) {
      const bucketMs = c.query.bucket_hours * HOUR_MS;
      const length = Math.ceil(c.query.hours / c.query.bucket_hours);
      const from = (Math.floor(Date.now() / bucketMs) - length + 1) * bucketMs;
      const startOf = (index: number) => new Date(from + index * bucketMs).toISOString();
      const { hour, status, action_ref } = executionCounts;
      const since = gte(hour, startOf(0).slice(0, 13));
      const rows = await historyDb(c.env)
        .select({ hour, status, count: ended })
        .from(executionCounts)
        .where(and(since, equalsIfGiven(action_ref, c.query.action_ref), readable(c, executionCounts)))
        .groupBy(hour, status);
      const data = Array.from({ length }, (_, index) => ({ start: startOf(index), ...NO_ENDINGS }));
      for (const row of rows) {
        const bucket = data[Math.floor((Date.parse(`${row.hour}:00Z`) - from) / bucketMs)];
        if (bucket) bucket[row.status] += row.count;
      }
      return { data };
    },
  }),
];
