import { isJsonObject, parseStored } from "../../schema/json.ts";
import { identities } from "../../schema/tables/catalog-identity.ts";
import { isOneOf } from "../../store/conditions.ts";
import { catalogDb } from "../../store/databases.ts";
import type { StoreEnv } from "../../store/env.ts";
import type { ExecutionRequest } from "./messages.ts";

/** Marks as refused each request of `core.ask` whose assignee does not exist, since it would wait for ever. */
export async function refuseUnknownAssignees(env: StoreEnv, requests: ExecutionRequest[]): Promise<void> {
  const assigned = requests.flatMap((request) => {
    const parameters = parseStored(request.parameters.text);
    const id = isJsonObject(parameters) ? parameters.assigned_to : undefined;
    return typeof id === "number" ? [{ request, id }] : [];
  });
  if (assigned.length === 0) return;
  const wanted = assigned.map(({ id }) => id);
  const found = await catalogDb(env)
    .select({ id: identities.id })
    .from(identities)
    .where(isOneOf(identities.id, wanted));
  const known = new Set(found.map(({ id }) => id));
  for (const { request, id } of assigned) {
    if (!known.has(id)) request.refusal ??= `assigned_to: there is no identity with the id ${id}`;
  }
}
