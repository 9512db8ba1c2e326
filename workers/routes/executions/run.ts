import { eq } from "drizzle-orm";
import type { LiveExecution } from "../../../durable-objects/action-queue/action-queue.ts";
import type { ExecutionRequest } from "../../../durable-objects/action-queue/messages.ts";
import { allows, authorize } from "../../../engine/permissions/permits.ts";
import { IdParams, Item } from "../../../schema/api/common.ts";
import { ExecuteBody, Execution, StartedExecution, WaitQuery } from "../../../schema/api/executions.ts";
import { notFound } from "../../../schema/errors.ts";
import { stringifyJson } from "../../../schema/json.ts";
import { actions } from "../../../schema/tables/catalog.ts";
import { catalogDb } from "../../../store/databases.ts";
import { audit } from "../../audit.ts";
import { authorizeHandingOn } from "../../auth/hand-on.ts";
import { identityOf, nameOf } from "../../auth/principal.ts";
import { Recent } from "../../auth/recent.ts";
import { idempotencyKeyOf } from "../../http/idempotency.ts";
import { type Caller, needsOnTarget, route } from "../../http/route.ts";
import { awaitExecution, executionTarget, presentExecution, readExecution } from "./read.ts";

const recentActions = new Recent((env, ref: string) =>
  catalogDb(env)
    .select({
      ref: actions.ref,
      pack_ref: actions.pack_ref,
      defaultSets: actions.default_execution_permission_set_refs,
    })
    .from(actions)
    .where(eq(actions.ref, ref))
    .get(),
);

/** Looking the action up first also keeps a mistyped ref from making a queue. */
async function authorizeRunning(c: Caller, ref: string): Promise<{ defaultSets: string[] }> {
  const action = await recentActions.get(c, ref);
  if (!action) throw notFound("Action", ref);
  authorize(c.principal, "actions", "execute", action);
  return action;
}

async function start(c: Caller & { query: { wait?: number } }, action: string, request: ExecutionRequest) {
  const { principal } = c;
  const origin =
    principal.token_type === "execution" ? { parent: principal.execution, cause: principal.lineage } : {};
  let execution: LiveExecution = await c.env.ACTION_QUEUE.getByName(action).submit(
    { ...request, ...origin, executor: identityOf(principal) ?? undefined },
    idempotencyKeyOf(c),
  );
  audit(c, "execution.requested", { id: execution.id, ref: action });
  if (c.query.wait && allows(principal, "executions", "read", executionTarget(execution))) {
    execution = await awaitExecution(c.env, action, execution.id, c.query.wait);
  }
  const data = presentExecution(execution);
  return { ...data, data, message: "Execution requested" };
}

export const runRoutes = [
  route({
    method: "POST",
    path: "/api/v1/executions/execute",
    summary: "Run an action",
    access: needsOnTarget("actions", "execute"),
    query: WaitQuery,
    body: ExecuteBody,
    response: StartedExecution,
    status: 201,
    async handler(c) {
      const { action_ref, parameters = {}, ...settings } = c.body;
      await authorizeRunning(c, action_ref);
      if (settings.permission_set_refs) await authorizeHandingOn(c, settings.permission_set_refs);
      return start(c, action_ref, {
        ...settings,
        parameters: { text: stringifyJson(parameters), sealed: null },
      });
    },
  }),

  route({
    method: "GET",
    path: "/api/v1/executions/{id}",
    summary: "Read an execution",
    access: needsOnTarget("executions", "read"),
    params: IdParams,
    query: WaitQuery,
    response: Item(Execution),
    async handler(c) {
      const execution = await readExecution(c.env, c.params.id, c.query.wait);
      authorize(c.principal, "executions", "read", executionTarget(execution));
      return { data: presentExecution(execution) };
    },
  }),

  route({
    method: "POST",
    path: "/api/v1/executions/{id}/cancel",
    summary: "Cancel an execution",
    access: needsOnTarget("executions", "cancel"),
    params: IdParams,
    response: Item(Execution),
    handler: async (c) => ({ data: await cancelExecution(c, c.params.id) }),
  }),

  route({
    method: "POST",
    path: "/api/v1/executions/{id}/rerun",
    summary: "Run an execution's action again, with the same parameters",
    access: needsOnTarget("actions", "execute"),
    params: IdParams,
    query: WaitQuery,
    response: StartedExecution,
    status: 201,
    async handler(c) {
      const original = await readExecution(c.env, c.params.id);
      authorize(c.principal, "executions", "read", executionTarget(original));
      const { defaultSets } = await authorizeRunning(c, original.action_ref);
      await authorizeHandingOn(
        c,
        original.permission_set_refs.filter((ref) => !defaultSets.includes(ref)),
      );
      return start(c, original.action_ref, {
        parameters: { text: original.config, sealed: original.sealed_config },
        original_execution: original.id,
        timeout_seconds: original.timeout_seconds ?? undefined,
        env_vars: original.env_vars,
        worker_selector: original.worker_selector,
        permission_set_refs: original.permission_set_refs,
      });
    },
  }),
];

export async function cancelExecution(c: Caller, id: number): Promise<Execution> {
  const execution = await readExecution(c.env, id);
  authorize(c.principal, "executions", "cancel", executionTarget(execution));
  const queue = c.env.ACTION_QUEUE.getByName(execution.action_ref);
  const cancelled = await queue.cancel(id, `Cancelled by ${nameOf(c.principal)}`);
  audit(c, "execution.cancelled", { id, ref: execution.action_ref });
  return presentExecution(cancelled);
}
