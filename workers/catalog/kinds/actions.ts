import { and, eq } from "drizzle-orm";
import semver from "semver";
import type * as z from "zod";
import { normalizeSchema } from "../../../engine/parameters/schema.ts";
import { authorize } from "../../../engine/permissions/permits.ts";
import { Action as ActionItem, ActionRow, CreateAction, UpdateAction } from "../../../schema/api/actions.ts";
import { DefinitionQuery } from "../../../schema/api/catalog.ts";
import { invalid } from "../../../schema/errors.ts";
import { type Action, actions, keys, rules, runtimes, workflows } from "../../../schema/tables/catalog.ts";
import { disableRules } from "../../../store/catalog/disable-rules.ts";
import type { Database } from "../../../store/databases.ts";
import { authorizeActionCode } from "../../auth/authoring.ts";
import { authorizeHandingOn } from "../../auth/hand-on.ts";
import { checkSchemas, refuseChanges } from "../checks.ts";
import { type Draft, IN_PACK, idOf, type Kind, qualified, type Statement } from "../kind.ts";
import { readByRef } from "../reads.ts";
import { resealRulesOf } from "../seal-rules.ts";
import { runtimeRefFor } from "./runtimes.ts";

export const ACTION_DEFAULTS = {
  description: null,
  enabled: true,
  is_adhoc: true,
  runtime_ref: null,
  runtime_version: null,
  param_schema: null,
  out_schema: null,
  timeout_seconds: null,
  parameter_delivery: "stdin",
  parameter_format: "json",
  output_format: "json",
  worker_selector: {},
  default_execution_permission_set_refs: [],
  allowed_env_vars: [],
  retry: null,
  on_runner_lost: "abandon",
  tags: [],
} satisfies Partial<Action>;

/** All that decides which code runs, where, with which rights, and what becomes of the secrets it is given. */
const CODE = [
  "entrypoint",
  "runtime_ref",
  "param_schema",
  "out_schema",
  "parameter_delivery",
  "parameter_format",
  "worker_selector",
  "allowed_env_vars",
  "default_execution_permission_set_refs",
] as const;

function checkDelivery({ parameter_delivery, param_schema }: Draft<Action>): void {
  const [secret] = [...normalizeSchema(param_schema).fields].find(([, field]) => field.secret) ?? [];
  if (parameter_delivery === "env" && secret !== undefined)
    throw invalid({ parameter_delivery: [`cannot be env, since '${secret}' is secret; use stdin or file`] });
}

/** An action and the workflow of its ref go together, with the action's keys. */
export const removeAction = (db: Database, ref: string): Statement[] => [
  disableRules(db, eq(rules.action_ref, ref)),
  db.delete(keys).where(and(eq(keys.owner_type, "action"), eq(keys.owner, ref))),
  db.delete(workflows).where(eq(workflows.ref, ref)),
  db.delete(actions).where(eq(actions.ref, ref)),
];

export const actionKind: Kind<Action, z.infer<typeof CreateAction>, UpdateAction> = {
  name: "action",
  resource: "actions",
  table: actions,
  target: IN_PACK,
  item: ActionItem,
  row: ActionRow,
  derived: {
    runtime: idOf(runtimes, qualified(actions.runtime_ref)),
    workflow_def: idOf(workflows, qualified(actions.ref)),
  },
  query: DefinitionQuery,
  searched: [actions.ref, actions.label, actions.description, actions.tags],
  create: CreateAction,
  update: UpdateAction,

  async draft(c, { runtime, runtime_ref, ...body }) {
    const name = runtime_ref ?? runtime;
    return {
      ...ACTION_DEFAULTS,
      ...body,
      runtime_ref: name === undefined ? null : await runtimeRefFor(c.env, name),
    };
  },

  async revise(c, { runtime, runtime_ref, ...body }, row) {
    // One who read the action and sends it back has both fields, and means the one that they changed.
    const name =
      runtime_ref === undefined || (runtime_ref === row.runtime_ref && runtime !== undefined)
        ? runtime
        : runtime_ref;
    return {
      ...body,
      runtime_ref:
        name === undefined || name === null ? name : await runtimeRefFor(c.env, name, row.runtime_ref),
    };
  },

  async vet(c, saving) {
    const { next, previous, changes } = saving;
    if (previous && (await readByRef(c.env, workflows, next.ref)))
      refuseChanges(
        saving,
        "belongs to the workflow; change it under /workflows",
        "entrypoint",
        "runtime_ref",
        "param_schema",
        "out_schema",
      );
    checkSchemas(saving, "param_schema", "out_schema");
    checkDelivery(next);
    if (
      changes("runtime_version") &&
      next.runtime_version !== null &&
      !semver.validRange(next.runtime_version)
    )
      throw invalid({ runtime_version: ["must be a version range, such as >=3.11"] });
    if (changes("default_execution_permission_set_refs"))
      await authorizeHandingOn(
        c,
        next.default_execution_permission_set_refs,
        previous?.default_execution_permission_set_refs,
      );
    if (changes(...CODE)) await authorizeActionCode(c, next);
    return { statements: changes("param_schema") ? await resealRulesOf(c.env, next) : [] };
  },

  async beforeDelete(c, db, action) {
    if (await readByRef(c.env, workflows, action.ref)) authorize(c.principal, "workflows", "delete", action);
    return removeAction(db, action.ref);
  },
};
