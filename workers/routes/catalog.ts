import { eq, sql } from "drizzle-orm";
import { ActionSearchQuery } from "../../schema/api/actions.ts";
import { Item, List } from "../../schema/api/common.ts";
import { Rotation } from "../../schema/api/keys.ts";
import { rules, sensors } from "../../schema/tables/catalog.ts";
import { resealCatalog } from "../../store/catalog/reseal.ts";
import { audit } from "../audit.ts";
import { childListRoute, crudRoutes, switchRoutes } from "../catalog/crud.ts";
import { actionKind } from "../catalog/kinds/actions.ts";
import { keyKind } from "../catalog/kinds/keys.ts";
import { packKind } from "../catalog/kinds/packs.ts";
import { policyKind } from "../catalog/kinds/policies.ts";
import { ruleKind } from "../catalog/kinds/rules.ts";
import { runtimeKind } from "../catalog/kinds/runtimes.ts";
import { sensorKind } from "../catalog/kinds/sensors.ts";
import { triggerKind } from "../catalog/kinds/triggers.ts";
import { workflowKind } from "../catalog/kinds/workflows.ts";
import { listDefinitions } from "../catalog/reads.ts";
import { needs, needsOnTarget, route } from "../http/route.ts";

export const catalogRoutes = [
  ...crudRoutes(packKind),
  childListRoute(packKind, actionKind),
  childListRoute(packKind, triggerKind),
  childListRoute(packKind, sensorKind),
  childListRoute(packKind, ruleKind),
  childListRoute(packKind, workflowKind),
  childListRoute(packKind, runtimeKind),

  ...crudRoutes(actionKind),
  childListRoute(actionKind, ruleKind, (ref) => eq(rules.action_ref, ref)),
  route({
    method: "GET",
    path: "/api/v1/actions/search",
    summary: "Search actions",
    access: needsOnTarget("actions", "read"),
    query: ActionSearchQuery,
    response: List(actionKind.row),
    handler: (c) => listDefinitions(c, actionKind, { ...c.query, search: c.query.q ?? c.query.search }),
  }),

  ...crudRoutes(triggerKind),
  ...switchRoutes(triggerKind),
  childListRoute(triggerKind, ruleKind, (ref) => eq(rules.trigger_ref, ref)),
  childListRoute(
    triggerKind,
    sensorKind,
    (ref) => sql`${ref} in (select value from json_each(${sensors.trigger_refs}))`,
  ),

  ...crudRoutes(sensorKind),
  ...switchRoutes(sensorKind),
  ...crudRoutes(ruleKind),
  ...switchRoutes(ruleKind),
  ...crudRoutes(workflowKind),
  ...crudRoutes(runtimeKind),
  ...crudRoutes(policyKind),

  ...crudRoutes(keyKind),
  route({
    method: "POST",
    path: "/api/v1/keys/rotate",
    summary: "Seal every secret in the catalog with the current encryption key",
    access: needs("keys", "manage"),
    response: Item(Rotation),
    async handler(c) {
      const rotation = await resealCatalog(c.env);
      audit(c, "key.rotated", { details: rotation });
      return { data: rotation };
    },
  }),
];
