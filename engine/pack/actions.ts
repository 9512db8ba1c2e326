/** actions/ and workflows/. A workflow runs as the action of the same ref, so each yields both. */
import {
  ASK_ACTION,
  OnRunnerLost,
  OutputFormat,
  ParameterDelivery,
  ParameterFormat,
  Retry,
} from "../../schema/definitions.ts";
import { AttuneError } from "../../schema/errors.ts";
import type { JsonObject } from "../../schema/json.ts";
import { normalizeSchema } from "../parameters/schema.ts";
import { parseWorkflow } from "../workflow/definition.ts";
import {
  checkEntryPoint,
  findEntryFile,
  type Owner,
  readEntryPoint,
  readIdentity,
  readPermissionSetRefs,
} from "./component.ts";
import { pathWithin } from "./contents.ts";
import type { Fields } from "./fields.ts";
import { readRange } from "./manifest.ts";
import type { Components, PackAction, PackWorkflow } from "./model.ts";
import { readRuntimeRef } from "./runtimes.ts";

const PARAMETERS = ["parameters", "param_schema", "parameters_schema"] as const;
const OUTPUT = ["output", "output_schema", "out_schema"] as const;

export function readActions(
  owner: Owner,
  open: (folder: string) => Fields[],
): Pick<Components, "actions" | "workflows"> {
  const actions: PackAction[] = [];
  const workflows: PackWorkflow[] = [];
  const definitions = open("actions").map((fields) => ({
    fields,
    graphFile: findWorkflowFile(fields, owner),
  }));
  const graphFiles = new Set(definitions.map(({ graphFile }) => graphFile));

  const addWorkflow = (fields: Fields, graph: Fields | undefined) => {
    const action = readWorkflowAction(fields, graph ?? fields, owner);
    actions.push(action);
    if (graph) workflows.push(readWorkflow(graph, action, owner));
  };
  for (const { fields, graphFile } of definitions) {
    if (graphFiles.has(fields.source.file)) continue;
    if (graphFile !== undefined)
      addWorkflow(fields, graphFile === null ? undefined : owner.contents.open(graphFile));
    else if (fields.json("tasks")) addWorkflow(fields, fields);
    else actions.push(readScriptAction(fields, owner));
  }
  for (const fields of open("workflows"))
    if (!graphFiles.has(fields.source.file)) addWorkflow(fields, fields);
  return { actions, workflows };
}

/** Undefined for an action that is no workflow; null for one whose file is not there. */
function findWorkflowFile(fields: Fields, { contents }: Owner): string | null | undefined {
  const spellings = fields.values.runner_type === "workflow" ? ["entry_point"] : [];
  const written = fields.text("workflow_file", ...spellings);
  if (!written) return undefined;
  const file = findEntryFile(contents, "actions", written);
  if (file) return file;
  const fault =
    pathWithin("actions", written) === undefined ? "leaves the pack" : "is not a file under actions/";
  fields.error("workflow_file", `'${written}' ${fault}`);
  return null;
}

function readSettings(fields: Fields, owner: Owner) {
  return {
    ...readIdentity(fields, owner),
    enabled: fields.flag("enabled") ?? true,
    runtime_version: readRange(fields, "runtime_version"),
    param_schema: fields.schema(...PARAMETERS),
    out_schema: fields.schema(...OUTPUT),
    timeout_seconds: fields.seconds("timeout_seconds", "timeout") ?? null,
    parameter_delivery: fields.choice(ParameterDelivery, "parameter_delivery") ?? "stdin",
    parameter_format: fields.choice(ParameterFormat, "parameter_format") ?? "json",
    output_format: fields.choice(OutputFormat, "output_format") ?? "text",
    worker_selector: fields.labels("worker_selector"),
    default_execution_permission_set_refs:
      readPermissionSetRefs(fields, owner, "default_execution_permission_set_refs") ?? [],
    allowed_env_vars: fields.list("allowed_env_vars") ?? [],
    retry: fields.typed(Retry, "retry") ?? null,
    on_runner_lost: fields.choice(OnRunnerLost, "on_runner_lost") ?? "abandon",
    tags: fields.list("tags") ?? [],
  };
}

function readScriptAction(fields: Fields, owner: Owner): PackAction {
  const settings = readSettings(fields, owner);
  if (settings.ref === ASK_ACTION) return { ...settings, entrypoint: "", runtime_ref: null };
  const runtime_ref = readRuntimeRef(fields, owner) ?? "core.shell";
  const action = { ...settings, runtime_ref, entrypoint: readEntryPoint(fields, owner, "actions") };
  checkEntryPoint(fields, owner, "actions", action.entrypoint, runtime_ref);
  checkDelivery(fields, owner, action);
  return action;
}

function checkDelivery(fields: Fields, { contents }: Owner, action: PackAction): void {
  if (action.parameter_delivery === "env") {
    for (const [name, { secret }] of normalizeSchema(action.param_schema).fields) {
      if (secret)
        fields.warn(
          "parameter_delivery",
          `'env' cannot carry the secret '${name}', so a run that sets it fails; use stdin or file`,
        );
    }
    return;
  }
  const file = findEntryFile(contents, "actions", action.entrypoint);
  const line = file && contents.lineReadingVariables(file);
  if (!file || !line) return;
  const message = `reads ATTUNE_ACTION_<NAME> variables, which are set only with 'parameter_delivery: env' in ${fields.source.file}`;
  contents.findings.warnings.push({ file, line, field: null, message });
}

/** What the action's file leaves out, the workflow's own file may give. */
function readWorkflowAction(fields: Fields, graph: Fields, owner: Owner): PackAction {
  const settings = readSettings(fields, owner);
  return {
    ...settings,
    description: settings.description ?? graph.text("description") ?? null,
    param_schema: settings.param_schema ?? graph.schema(...PARAMETERS),
    out_schema: settings.out_schema ?? graph.schema(...OUTPUT),
    entrypoint: graph.source.file,
    runtime_ref: null,
    output_format: "json",
  };
}

function readWorkflow(graph: Fields, action: PackAction, owner: Owner): PackWorkflow {
  const { ref, label, description, enabled, param_schema, out_schema, tags } = action;
  const nested = graph.mapping("definition");
  for (const name of Object.keys(nested ?? {})) graph.source.spellings.set(name, `definition.${name}`);
  const definition = nested ?? graph.values;
  const version = graph.text("version") ?? "1.0.0";
  const described = { ref, label, description, enabled, param_schema, out_schema, tags };
  return { ...described, source: graph.source, version, definition, ...readTasks(graph, definition, owner) };
}

function readTasks(
  graph: Fields,
  definition: JsonObject,
  owner: Owner,
): Pick<PackWorkflow, "tasks" | "keys"> {
  try {
    const { tasks, keys } = parseWorkflow(definition, owner.ref);
    const uses = [...tasks.values()].map(({ name, action, writtenInput, permission_set_refs }) => ({
      name,
      action,
      writtenInput,
      permission_set_refs: permission_set_refs ?? [],
    }));
    return { tasks: uses, keys };
  } catch (error) {
    if (!(error instanceof AttuneError)) throw error;
    graph.report("error", error.details ?? { tasks: [error.message] });
    return { tasks: [], keys: [] };
  }
}
