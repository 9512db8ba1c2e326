/** Reading an installed pack's files again, and checking its workflows. */
import * as z from "zod";
import { Pack } from "./packs.ts";

export const ReloadReport = z.object({ pack: Pack, warnings: z.array(z.string()) });
export type ReloadReport = z.infer<typeof ReloadReport>;

export const WorkflowSyncReport = z.object({
  pack_ref: z.string(),
  loaded_count: z.int().describe("Workflows in the pack's files."),
  registered_count: z.int().describe("Those of them that are now in the catalog."),
  workflows: z.array(
    z.object({
      ref_name: z.string(),
      created: z.boolean(),
      workflow_def_id: z.int(),
      warnings: z.array(z.string()),
    }),
  ),
  errors: z.array(z.string()),
});
export type WorkflowSyncReport = z.infer<typeof WorkflowSyncReport>;

export const WorkflowValidationReport = z.object({
  pack_ref: z.string(),
  validated_count: z.int(),
  error_count: z.int().describe("How many workflows have errors."),
  errors: z.record(z.string(), z.array(z.string())).describe("By workflow."),
});
export type WorkflowValidationReport = z.infer<typeof WorkflowValidationReport>;
