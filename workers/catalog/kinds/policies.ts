import type * as z from "zod";
import {
  CreatePolicy,
  Policy as PolicyItem,
  PolicyQuery,
  UpdatePolicy,
} from "../../../schema/api/policies.ts";
import { invalid } from "../../../schema/errors.ts";
import { actions, type Policy, policies } from "../../../schema/tables/catalog.ts";
import { equalsIfGiven } from "../../../store/conditions.ts";
import { refuseChanges } from "../checks.ts";
import { IN_PACK, idOf, type Kind, qualified } from "../kind.ts";
import { mustExist } from "../reads.ts";

export const policyKind: Kind<Policy, z.infer<typeof CreatePolicy>, UpdatePolicy, PolicyQuery> = {
  name: "policy",
  resource: "policies",
  table: policies,
  target: IN_PACK,
  item: PolicyItem,
  row: PolicyItem,
  derived: { action: idOf(actions, qualified(policies.action_ref)) },
  query: PolicyQuery,
  filters: (query) => [equalsIfGiven(policies.action_ref, query.action_ref)],
  searched: [policies.ref, policies.description],
  create: CreatePolicy,
  update: UpdatePolicy,

  async draft(c, body) {
    const action =
      body.action_ref === undefined ? undefined : await mustExist(c.env, "action", actions, body.action_ref);
    if (action && body.pack_ref !== undefined && body.pack_ref !== action.pack_ref)
      throw invalid({ pack_ref: [`must be the action's pack, '${action.pack_ref}', or be left out`] });
    const defaults = {
      action_ref: null,
      description: null,
      rate_limit: null,
      enabled: true,
      is_adhoc: true,
    };
    return {
      ...defaults,
      ...body,
      concurrency: body.concurrency ?? null,
      pack_ref: action?.pack_ref ?? body.pack_ref ?? null,
    };
  },

  async vet(_c, saving) {
    refuseChanges(saving, "cannot change; create another policy", "pack_ref", "action_ref");
    const hasLimit = saving.next.concurrency || saving.next.rate_limit;
    return { warnings: hasLimit ? [] : ["It limits nothing until it has a concurrency or a rate_limit"] };
  },
};
