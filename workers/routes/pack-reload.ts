import { Item, RefParams } from "../../schema/api/common.ts";
import { ReloadReport, WorkflowSyncReport, WorkflowValidationReport } from "../../schema/api/pack-reload.ts";
import { packKind } from "../catalog/kinds/packs.ts";
import { findFor } from "../catalog/reads.ts";
import { needsOnTarget, route } from "../http/route.ts";
import { reloadPack, syncWorkflows, validateWorkflows } from "../packs/reload.ts";

export const packReloadRoutes = [
  route({
    method: "POST",
    path: "/api/v1/packs/{ref}/reload",
    summary: "Register a pack again from its stored files",
    access: needsOnTarget("packs", "install"),
    params: RefParams,
    response: Item(ReloadReport),
    async handler(c) {
      const reloaded = await reloadPack(c, await findFor(c, "install", packKind, c.params.ref));
      // Parsing leaves out the columns that no reply may show.
      return { data: ReloadReport.parse(reloaded) };
    },
  }),
  route({
    method: "POST",
    path: "/api/v1/packs/{ref}/workflows/sync",
    summary: "Register a pack's workflows again from its stored files",
    access: needsOnTarget("packs", "install"),
    params: RefParams,
    response: Item(WorkflowSyncReport),
    handler: async (c) => ({
      data: await syncWorkflows(c, await findFor(c, "install", packKind, c.params.ref)),
    }),
  }),
  route({
    method: "POST",
    path: "/api/v1/packs/{ref}/workflows/validate",
    summary: "Check a pack's workflows, and that the actions they run exist",
    access: needsOnTarget("packs", "read"),
    params: RefParams,
    response: Item(WorkflowValidationReport),
    async handler(c) {
      const { ref } = await findFor(c, "read", packKind, c.params.ref);
      return { data: await validateWorkflows(c.env, ref) };
    },
  }),
];
