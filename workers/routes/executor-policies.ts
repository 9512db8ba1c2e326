/** An older way to say what `/policies` says: one policy for everything, for a pack, or for an action. */
import { eq } from "drizzle-orm";
import { Saved } from "../../schema/api/catalog.ts";
import { IdParams, List } from "../../schema/api/common.ts";
import { PolicyQuery, ScopedPolicy } from "../../schema/api/policies.ts";
import { notFound } from "../../schema/errors.ts";
import { actions, packs, policies } from "../../schema/tables/catalog.ts";
import { catalogDb } from "../../store/databases.ts";
import { saved } from "../catalog/crud.ts";
import { policyKind } from "../catalog/kinds/policies.ts";
import { listDefinitions, readByRef } from "../catalog/reads.ts";
import { createDefinition, updateDefinition } from "../catalog/writes.ts";
import { type Caller, needsOnTarget, orVerb, route } from "../http/route.ts";

const PATH = "/api/v1/admin/executor/policies";

/** Posting again to the same scope changes that policy rather than adding another. */
async function setPolicy(c: Caller, body: ScopedPolicy, scope: { pack_ref?: string; action_ref?: string }) {
  const { concurrency_limit: limit, ...given } = body;
  const concurrency =
    given.concurrency ?? (limit ? { limit, method: "enqueue" as const, parameters: [] } : undefined);
  const ref =
    given.ref ??
    (scope.action_ref ? `${scope.action_ref}.limits` : `${scope.pack_ref ?? "global"}.all_limits`);
  const fields = { ...given, ...scope, ref, concurrency };
  const written = (await readByRef(c.env, policies, ref))
    ? await updateDefinition(c, policyKind, ref, (row) => ({
        ...fields,
        action_ref: scope.action_ref ?? null,
        pack_ref: scope.action_ref ? row.pack_ref : (scope.pack_ref ?? null),
      }))
    : await createDefinition(c, policyKind, fields);
  return saved(c, policyKind, written, "set");
}

async function refOf(
  c: Caller,
  name: string,
  table: typeof packs | typeof actions,
  id: number,
): Promise<string> {
  const row = await catalogDb(c.env).select({ ref: table.ref }).from(table).where(eq(table.id, id)).get();
  if (!row) throw notFound(name, id);
  return row.ref;
}

const setting = {
  method: "POST",
  access: orVerb(needsOnTarget("policies", "create"), "update"),
  body: ScopedPolicy,
  status: 201,
  response: Saved(policyKind.item),
} as const;

export const executorPolicyRoutes = [
  route({
    method: "GET",
    path: PATH,
    summary: "List policies",
    access: needsOnTarget("policies", "read"),
    query: PolicyQuery,
    response: List(policyKind.row),
    handler: (c) => listDefinitions(c, policyKind, c.query),
  }),
  route({
    ...setting,
    path: `${PATH}/global`,
    summary: "Set a policy that covers everything",
    handler: (c) => setPolicy(c, c.body, {}),
  }),
  route({
    ...setting,
    path: `${PATH}/pack/{id}`,
    summary: "Set a policy that covers a pack",
    params: IdParams,
    handler: async (c) => setPolicy(c, c.body, { pack_ref: await refOf(c, "Pack", packs, c.params.id) }),
  }),
  route({
    ...setting,
    path: `${PATH}/action/{id}`,
    summary: "Set a policy that covers an action",
    params: IdParams,
    handler: async (c) =>
      setPolicy(c, c.body, { action_ref: await refOf(c, "Action", actions, c.params.id) }),
  }),
];
