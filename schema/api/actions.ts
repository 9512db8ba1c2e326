import * as z from "zod";
import {
  Labels,
  OnRunnerLost,
  OutputFormat,
  ParameterDelivery,
  ParameterFormat,
  Ref,
  Retry,
} from "../definitions.ts";
import {
  DefinitionQuery,
  Description,
  Label,
  NewRef,
  Refs,
  Switchable,
  Tags,
  WorkerSelector,
} from "./catalog.ts";
import { AnyObject, clearable, emptiable } from "./common.ts";
import { RuntimeName } from "./runtimes.ts";

const Entrypoint = z.string().min(1).describe("A file of the pack or, under the shell, the code itself.");
const TimeoutSeconds = z.int().min(1).max(31_536_000);
const VersionRange = z.string().min(1).max(100);
const VariableNames = z.array(z.string().regex(/^[A-Za-z_]\w*$/, "must be a variable's name")).max(100);

const Settings = z
  .object({
    enabled: z.boolean(),
    parameter_delivery: ParameterDelivery,
    parameter_format: ParameterFormat,
    output_format: OutputFormat,
    worker_selector: WorkerSelector,
    default_execution_permission_set_refs: Refs,
    allowed_env_vars: VariableNames,
    on_runner_lost: OnRunnerLost,
    tags: Tags,
  })
  .partial();

export const CreateAction = Settings.extend({
  ref: NewRef,
  pack_ref: Ref,
  label: Label,
  entrypoint: Entrypoint,
  description: Description.optional(),
  runtime: RuntimeName.optional(),
  runtime_ref: RuntimeName.optional(),
  runtime_version: VersionRange.optional(),
  param_schema: AnyObject.optional(),
  out_schema: AnyObject.optional(),
  timeout_seconds: TimeoutSeconds.optional(),
  retry: Retry.optional(),
});
export type CreateAction = z.input<typeof CreateAction>;

export const UpdateAction = Settings.extend({
  label: Label.optional(),
  entrypoint: Entrypoint.optional(),
  description: clearable(Description),
  runtime: clearable(RuntimeName),
  runtime_ref: clearable(RuntimeName),
  runtime_version: clearable(VersionRange),
  param_schema: clearable(AnyObject),
  out_schema: clearable(AnyObject),
  timeout_seconds: clearable(TimeoutSeconds),
  retry: clearable(Retry),
  worker_selector: emptiable(WorkerSelector, {}),
  default_execution_permission_set_refs: emptiable(Refs, []),
  allowed_env_vars: emptiable(VariableNames, []),
  tags: emptiable(Tags, []),
});
export type UpdateAction = z.infer<typeof UpdateAction>;

export const ActionSearchQuery = DefinitionQuery.extend({
  q: DefinitionQuery.shape.search.describe(
    "Words that must all occur in its ref, label, description or tags.",
  ),
});

export const ActionRow = Switchable.extend({
  entrypoint: z.string(),
  runtime: z.int().nullable(),
  runtime_ref: z.string().nullable(),
  runtime_version: z.string().nullable(),
  timeout_seconds: z.number().nullable(),
  parameter_delivery: ParameterDelivery,
  parameter_format: ParameterFormat,
  output_format: OutputFormat,
  worker_selector: Labels,
  default_execution_permission_set_refs: z.array(z.string()),
  allowed_env_vars: z.array(z.string()),
  retry: Retry.nullable(),
  on_runner_lost: OnRunnerLost,
  tags: z.array(z.string()),
  accesses_mcp: z.boolean().default(false),
  reference_visibility: z.literal("public").default("public"),
  workflow_def: z.int().nullable().describe("The id of the workflow that it runs."),
}).meta({ id: "ActionRow" });
export type ActionRow = z.infer<typeof ActionRow>;

export const Action = ActionRow.extend({
  param_schema: AnyObject.nullable(),
  out_schema: AnyObject.nullable(),
}).meta({ id: "Action" });
export type Action = z.infer<typeof Action>;
