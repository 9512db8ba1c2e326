import { eq } from "drizzle-orm";
import type { Env } from "../../../durable-objects/env.ts";
import { authorize } from "../../../engine/permissions/permits.ts";
import { parseWorkflow } from "../../../engine/workflow/definition.ts";
import { describeRun } from "../../../engine/workflow/task-states.ts";
import { IdParams, Item } from "../../../schema/api/common.ts";
import { WorkflowGraph } from "../../../schema/api/workflow-run.ts";
import { ASK_ACTION, isFinal } from "../../../schema/definitions.ts";
import { AttuneError } from "../../../schema/errors.ts";
import { type JsonText, parseStored } from "../../../schema/json.ts";
import { workflows } from "../../../schema/tables/catalog.ts";
import type { ExecutionRecord } from "../../../schema/tables/history.ts";
import { catalogDb } from "../../../store/databases.ts";
import { readHistory } from "../../../store/history/read.ts";
import { needsOnTarget, route } from "../../http/route.ts";
import { executionTarget, readExecution } from "./read.ts";

/** A run's actor knows until the history does. Asking one that never ran would leave storage behind. */
async function graphAsRun(env: Env, execution: ExecutionRecord): Promise<JsonText | undefined> {
  if (execution.started_at === null || execution.worker !== null || execution.action_ref === ASK_ACTION)
    return undefined;
  const recorded = async () => (await readHistory(env, "workflow_run", execution.id))?.graph;
  const early = isFinal(execution.status) ? await recorded() : undefined;
  return early ?? (await env.WORKFLOW_RUN.getByName(String(execution.id)).describe()) ?? recorded();
}

export const workflowRoutes = [
  route({
    method: "GET",
    path: "/api/v1/executions/{id}/workflow",
    summary: "Read a workflow run's graph, with the state of each task",
    access: needsOnTarget("executions", "read"),
    params: IdParams,
    response: Item(WorkflowGraph),
    async handler(c) {
      const execution = await readExecution(c.env, c.params.id);
      authorize(c.principal, "executions", "read", executionTarget(execution));
      const graph = await graphAsRun(c.env, execution);
      if (graph !== undefined) return { data: parseStored<WorkflowGraph>(graph) };
      const { id, action_ref, pack_ref } = execution;
      const saved = await catalogDb(c.env)
        .select({ definition: workflows.definition })
        .from(workflows)
        .where(eq(workflows.ref, action_ref))
        .get();

      if (!saved) throw new AttuneError("NOT_FOUND", `Execution ${id} is not a run of a workflow`);
      return { data: describeRun(parseWorkflow(saved.definition, pack_ref)) };
    },
  }),
];
