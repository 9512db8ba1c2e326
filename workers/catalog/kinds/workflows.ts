import { eq, sql } from "drizzle-orm";
import { parseWorkflow, secretsInInputs } from "../../../engine/workflow/definition.ts";
import { DefinitionQuery } from "../../../schema/api/catalog.ts";
import {
  CreateWorkflow,
  UpdateWorkflow,
  Workflow as WorkflowItem,
  WorkflowRow,
} from "../../../schema/api/workflows.ts";
import { AttuneError, invalid } from "../../../schema/errors.ts";
import { type Action, actions, type Workflow, workflows } from "../../../schema/tables/catalog.ts";
import { isOneOf } from "../../../store/conditions.ts";
import { catalogDb } from "../../../store/databases.ts";
import { authorizeKeyTemplates, authorizeOwnSecrets, demand } from "../../auth/authoring.ts";
import { authorizeHandingOn } from "../../auth/hand-on.ts";
import type { Caller } from "../../http/route.ts";
import { checkSchemas } from "../checks.ts";
import { IN_PACK, type Kind } from "../kind.ts";
import { readByRef } from "../reads.ts";
import { resealRulesOf } from "../seal-rules.ts";
import { ACTION_DEFAULTS, removeAction } from "./actions.ts";

/** What a workflow's action repeats of it. */
const SHARED = ["label", "description", "enabled", "param_schema", "out_schema", "tags"] as const;

/** An action that does not exist yet could be made in any pack, so naming one needs the right in all. Gives the others. */
async function authorizeTasks(c: Caller, refs: string[]): Promise<Map<string, Pick<Action, "param_schema">>> {
  const found = await catalogDb(c.env)
    .select({ ref: actions.ref, pack_ref: actions.pack_ref, param_schema: actions.param_schema })
    .from(actions)
    .where(isOneOf(actions.ref, refs));
  const byRef = new Map(found.map((action) => [action.ref, action]));
  for (const ref of refs)
    demand(c, "actions", "execute", { ref, pack_ref: byRef.get(ref)?.pack_ref }, "a task runs it");
  return byRef;
}

export const workflowKind: Kind<Workflow, CreateWorkflow, UpdateWorkflow> = {
  name: "workflow",
  resource: "workflows",
  table: workflows,
  target: IN_PACK,
  item: WorkflowItem,
  row: WorkflowRow,
  query: DefinitionQuery,
  searched: [workflows.ref, workflows.label, workflows.description, workflows.tags],
  create: CreateWorkflow,
  update: UpdateWorkflow,

  draft: (_c, body) => ({
    description: null,
    param_schema: null,
    out_schema: null,
    tags: [],
    key_use: null,
    enabled: true,
    is_adhoc: true,
    ...body,
  }),

  async vet(c, saving) {
    const { next, previous } = saving;
    const ownAction = await readByRef(c.env, actions, next.ref);
    if (ownAction && !previous)
      throw new AttuneError(
        "CONFLICT",
        `An action '${next.ref}' already exists, and a workflow runs as the action of its ref`,
      );
    checkSchemas(saving, "param_schema", "out_schema");
    const workflow = parseWorkflow(next.definition, next.pack_ref);
    const others = workflow.actions.filter((ref) => ref !== next.ref);
    const known = (await authorizeTasks(c, others)).set(next.ref, next);
    const missing = others.filter((ref) => !known.has(ref));
    const exposed = saving.changes("definition") ? secretsInInputs(workflow.tasks.values(), known) : {};
    if (Object.keys(exposed).length > 0) throw invalid(exposed);
    const ownSets = ownAction?.default_execution_permission_set_refs ?? [];
    const sets = [...workflow.permissionSets, ...ownSets];
    await authorizeHandingOn(c, sets, saving.changes("definition") ? ownSets : sets);
    await authorizeOwnSecrets(c, "action", next);
    return {
      warnings: missing.map((ref) => `The action '${ref}' does not exist, so a task that runs it will fail`),
      columns: { key_use: await authorizeKeyTemplates(c, workflow.keys) },
      statements: saving.changes("param_schema") ? await resealRulesOf(c.env, next) : [],
    };
  },

  afterSave(db, { next, previous, changes }) {
    const { ref, pack_ref, label } = next;
    const stored = (column: string) =>
      sql`(select ${sql.identifier(column)} from ${workflows} where ref = ${ref})`;
    const copied = Object.fromEntries(
      SHARED.filter((column) => changes(column)).map((column) => [column, stored(column)]),
    );
    const updated = stored("updated");
    if (previous)
      return [
        db
          .update(actions)
          .set({ ...copied, updated })
          .where(eq(actions.ref, ref)),
      ];
    return [
      db.insert(actions).values({
        ...ACTION_DEFAULTS,
        ref,
        pack_ref,
        label,
        entrypoint: "",
        ...copied,
        created: updated,
        updated,
      }),
    ];
  },

  beforeDelete: (_c, db, { ref }) => removeAction(db, ref),
};
