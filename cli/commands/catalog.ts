/** The groups that need little beyond the shared resource commands. */
import type { Command } from "commander";
import type { CreatePolicy, Policy } from "../../schema/api/policies.ts";
import type { CreateSensor, SensorLog, SensorRow } from "../../schema/api/sensors.ts";
import type { CreateWorkflow, WorkflowRow } from "../../schema/api/workflows.ts";
import { isJsonObject } from "../../schema/json.ts";
import { at } from "../client.ts";
import type { Columns } from "../terminal/table.ts";
import { note } from "../terminal/text.ts";
import { handle, subcommand, wholeNumber } from "./define.ts";
import { addResourceCommands, BY_PACK, completeComponent, DESCRIBED, IN_PACK } from "./resource.ts";

export function sensorCommands(group: Command): void {
  addResourceCommands<SensorRow, CreateSensor>(group, {
    noun: "sensor",
    path: "/sensors",
    sample: [
      "ops.disk",
      "--trigger ops.disk_full --runtime python --entrypoint disk.py",
      "--config '{path: /srv}'",
    ],
    columns: {
      ref: (sensor) => sensor.ref,
      triggers: (sensor) => sensor.trigger_refs,
      enabled: (sensor) => sensor.enabled,
      status: (sensor) => sensor.status,
      why: (sensor) => sensor.status_reason,
    },
    filters: BY_PACK,
    fixed: [IN_PACK, ["--trigger <ref>", "the trigger that it emits", "trigger_ref"]],
    fields: [
      ...DESCRIBED,
      ["--entrypoint <source>", "a file in the pack, or shell code: inline, @file or -", "entrypoint"],
      ["--runtime <name>", "shell, python, nodejs, deno or native", "runtime_ref"],
      ["--param-schema <document>", "its settings' schema", "param_schema"],
      ["--config <document>", "its settings", "config"],
      ["--worker-selector <document>", "labels that its runner must have", "worker_selector"],
    ],
    complete: completeComponent,
    isSwitchable: true,
  });
  subcommand(group, "logs <ref>", "Show the end of a sensor's output", "ops.disk").action(
    handle(async (cli, ref: string) => {
      const log = await cli.api.get<SensorLog>(at`/sensors/${ref}/logs`);
      cli.out.say(log, log.text);
      if (log.status !== "running" && cli.out.isForPeople)
        note(`It is ${log.status}. ${log.status_reason ?? ""}`);
    }),
  );
}

export function workflowCommands(group: Command): void {
  addResourceCommands<WorkflowRow, CreateWorkflow>(group, {
    noun: "workflow",
    path: "/workflows",
    sample: ["ops.release", "--file release.yaml", "--definition @tasks.yaml"],
    columns: {
      ref: (workflow) => workflow.ref,
      version: (workflow) => workflow.version,
      enabled: (workflow) => workflow.enabled,
      description: (workflow) => workflow.description ?? workflow.label,
    },
    filters: BY_PACK,
    fixed: [IN_PACK],
    fields: [
      ...DESCRIBED,
      ["--definition <document>", "its tasks, vars and output_map", "definition"],
      ["--version <text>", "its version (1.0.0)", "version"],
      ["--param-schema <document>", "its parameters' schema", "param_schema"],
      ["--out-schema <document>", "its output's schema", "out_schema"],
      ["--tags <list>", "comma-separated", "tags"],
    ],
    complete(cli, body, options, isNew) {
      // A file as it lies in a pack's workflows/ folder is itself the definition.
      if (body.tasks !== undefined) {
        body.definition ??= { ...body };
        if (body.parameters !== undefined) body.param_schema ??= body.parameters;
        if (body.output !== undefined) body.out_schema ??= body.output;
      }
      if (isNew || body.version !== undefined) body.version = String(body.version ?? "1.0.0");
      return completeComponent(cli, body, options, isNew);
    },
  });
}

export const POLICY_COLUMNS: Columns<Policy> = {
  ref: (policy) => policy.ref,
  covers: ({ action_ref, pack_ref }) => action_ref ?? (pack_ref ? `pack ${pack_ref}` : "everything"),
  "at a time": ({ concurrency: limits }) => limits && [limits.limit, ...limits.parameters].join(" per "),
  method: (policy) => policy.concurrency?.method,
  rate: ({ rate_limit: rate }) => rate && `${rate.max_executions} in ${rate.window_seconds} s`,
  enabled: (policy) => policy.enabled,
};

export function policyCommands(group: Command): void {
  const { create, update } = addResourceCommands<Policy, CreatePolicy>(group, {
    noun: "policy",
    path: "/policies",
    sample: [
      "ops.one_deploy",
      "--action ops.deploy --limit 1",
      "--rate-limit '{max_executions: 10, window_seconds: 60}'",
    ],
    columns: POLICY_COLUMNS,
    filters: [...BY_PACK, ["--action <ref>", "only this action's", "action_ref"]],
    fixed: [
      ["--action <ref>", "the action that it covers", "action_ref"],
      ["--pack <ref>", "the pack that it covers; with neither, it covers everything", "pack_ref"],
    ],
    fields: [
      ["--description <text>", "what it is for", "description"],
      ["--enabled <true|false>", "whether it applies", "enabled"],
      ["--concurrency <document>", "limit, method and parameters", "concurrency"],
      ["--rate-limit <document>", "max_executions and window_seconds", "rate_limit"],
    ],
    complete(_cli, body, { limit }) {
      if (limit !== undefined)
        body.concurrency = { ...(isJsonObject(body.concurrency) ? body.concurrency : {}), limit };
    },
  });
  for (const command of [create, update])
    command.option("--limit <count>", "short for --concurrency '{limit: COUNT}'", wholeNumber);
}
