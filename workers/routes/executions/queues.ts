import { and, eq, sql } from "drizzle-orm";
import * as z from "zod";
import type { Env } from "../../../durable-objects/env.ts";
import { authorize, type Verb } from "../../../engine/permissions/permits.ts";
import { Item, List, PageQuery, QueryInt, RefParams, Success } from "../../../schema/api/common.ts";
import { QueueStats } from "../../../schema/api/executions.ts";
import { Ref } from "../../../schema/definitions.ts";
import { notFound } from "../../../schema/errors.ts";
import { actions, idLeases } from "../../../schema/tables/catalog.ts";
import { readableBy } from "../../../store/conditions.ts";
import { catalogDb } from "../../../store/databases.ts";
import { audit } from "../../audit.ts";
import { nameOf } from "../../auth/principal.ts";
import { sliceOf } from "../../http/paging.ts";
import { success } from "../../http/responses.ts";
import { type Caller, needsOnTarget, route } from "../../http/route.ts";
import { readExecution } from "./read.ts";
import { cancelExecution } from "./run.ts";

const QUEUES = "/api/v1/admin/executor/queues";
const ActionParams = z.object({ action: Ref });
const identity = { ref: actions.ref, pack_ref: actions.pack_ref };

/** The ref of the action named by a ref or an id, if the caller may do this to its executions. */
async function actionFor(c: Caller, refOrId: string, verb: Verb): Promise<string> {
  const select = () => catalogDb(c.env).select(identity).from(actions);
  const action =
    (await select().where(eq(actions.ref, refOrId)).get()) ??
    (/^\d+$/.test(refOrId)
      ? await select()
          .where(eq(actions.id, Number(refOrId)))
          .get()
      : undefined);
  if (!action) throw notFound("Action", refOrId);
  authorize(c.principal, "executions", verb, action);
  return action.ref;
}

async function statsOf(env: Env, action_ref: string): Promise<QueueStats> {
  return { action_ref, ...(await env.ACTION_QUEUE.getByName(action_ref).stats()) };
}

/** Of every readable action that has a queue, the busiest first. */
export async function queueStats(c: Caller): Promise<QueueStats[]> {
  const hasQueue = sql`exists (select 1 from ${idLeases} where ${idLeases.owner} = 'queue:' || ${actions.ref})`;
  const active = await catalogDb(c.env)
    .select(identity)
    .from(actions)
    .where(and(hasQueue, readableBy(c.principal, "executions", identity)))
    .orderBy(actions.ref);
  const stats = await Promise.all(active.map(({ ref }) => statsOf(c.env, ref)));
  return stats.sort((a, b) => b.waiting + b.running - (a.waiting + a.running));
}

function pauseRoute(verb: "pause" | "resume", summary: string) {
  return route({
    method: "POST",
    path: `${QUEUES}/{action}/${verb}`,
    summary,
    access: needsOnTarget("executions", "manage"),
    params: ActionParams,
    response: Item(QueueStats),
    async handler(c) {
      const action_ref = await actionFor(c, c.params.action, "manage");
      const stats = await c.env.ACTION_QUEUE.getByName(action_ref).setPaused(verb === "pause");
      audit(c, `queue.${verb}d`, { ref: action_ref });
      return { data: { action_ref, ...stats } };
    },
  });
}

const reading = { method: "GET", access: needsOnTarget("executions", "read") } as const;

export const queueRoutes = [
  route({
    ...reading,
    path: "/api/v1/actions/{ref}/queue-stats",
    summary: "Read an action's queue, by the action's ref or id",
    params: RefParams,
    response: Item(QueueStats),
    handler: async (c) => ({ data: await statsOf(c.env, await actionFor(c, c.params.ref, "read")) }),
  }),
  route({
    ...reading,
    path: QUEUES,
    summary: "List queues, the busiest first",
    query: PageQuery,
    response: List(QueueStats),
    handler: async (c) => sliceOf(await queueStats(c), c.query),
  }),
  route({
    ...reading,
    path: `${QUEUES}/{action}`,
    summary: "Read a queue",
    params: ActionParams,
    response: Item(QueueStats),
    handler: async (c) => ({ data: await statsOf(c.env, await actionFor(c, c.params.action, "read")) }),
  }),
  pauseRoute("pause", "Start nothing more from a queue; it still takes executions"),
  pauseRoute("resume", "Let a paused queue go on"),
  route({
    method: "POST",
    path: `${QUEUES}/{action}/clear`,
    summary: "Cancel every execution that waits in a queue",
    access: needsOnTarget("executions", "manage"),
    params: ActionParams,
    response: Success.extend({ data: z.object({ cleared: z.int() }) }),
    async handler(c) {
      const ref = await actionFor(c, c.params.action, "manage");
      const cleared = await c.env.ACTION_QUEUE.getByName(ref).clear(
        `Its queue was cleared by ${nameOf(c.principal)}`,
      );
      audit(c, "queue.cleared", { ref, details: { cleared } });
      return { ...success(`Cancelled ${cleared} waiting executions`), data: { cleared } };
    },
  }),
  route({
    method: "DELETE",
    path: `${QUEUES}/{action}/executions/{id}`,
    summary: "Cancel one execution that waits in a queue",
    access: needsOnTarget("executions", "cancel"),
    params: ActionParams.extend({ id: QueryInt }),
    response: Success,
    async handler(c) {
      const ref = await actionFor(c, c.params.action, "cancel");
      const { id, action_ref, queue_position } = await readExecution(c.env, c.params.id);
      if (action_ref !== ref || queue_position === null) throw notFound("Waiting execution", id);
      await cancelExecution(c, id);
      return success(`Execution ${id} cancelled`);
    },
  }),
];
