import type { Command } from "commander";
import { normalizeSchema } from "../../engine/parameters/schema.ts";
import type { Action, ActionRow, CreateAction } from "../../schema/api/actions.ts";
import { typesOf } from "../parameters.ts";
import { fieldsOf, tableOf } from "../terminal/output.ts";
import type { Columns } from "../terminal/table.ts";
import { handle, type Paging, printList, subcommand, withPaging } from "./define.ts";
import { execute, report, type WaitOptions, withStartOptions, withWaitOptions } from "./execution.ts";
import { addResourceCommands, BY_PACK, completeComponent, DESCRIBED, IN_PACK } from "./resource.ts";

const COLUMNS: Columns<ActionRow> = {
  ref: (action) => action.ref,
  runtime: (action) =>
    action.workflow_def ? "workflow" : (action.runtime_ref?.replace(/^core\./, "") ?? "shell"),
  enabled: (action) => action.enabled,
  description: (action) => action.description ?? action.label,
};

function describe({ param_schema, ...action }: Action): string {
  const fields = [...normalizeSchema(param_schema).fields];
  const parameters = tableOf(fields, {
    parameter: ([name]) => name,
    type: ([, field]) => (Array.isArray(field.schema.enum) ? field.schema.enum : typesOf(field).join(" or ")),
    required: ([, field]) => field.required || null,
    default: ([, field]) => field.default,
    description: ([, field]) => field.schema.description,
  });
  return fieldsOf(action) + (fields.length > 0 ? `\n\n${parameters}` : "");
}

export function actionCommands(group: Command): void {
  addResourceCommands<ActionRow, CreateAction>(group, {
    noun: "action",
    path: "/actions",
    sample: ["ops.uptime", "--entrypoint uptime --output-format text", "--entrypoint @uptime.sh"],
    columns: COLUMNS,
    filters: BY_PACK,
    fixed: [IN_PACK],
    fields: [
      ...DESCRIBED,
      ["--entrypoint <source>", "a file in the pack, or shell code: inline, @file or -", "entrypoint"],
      ["--runtime <name>", "shell, python, nodejs, deno or native", "runtime_ref"],
      ["--param-schema <document>", "its parameters' schema", "param_schema"],
      ["--out-schema <document>", "its output's schema", "out_schema"],
      ["--output-format <format>", "text, json, yaml or jsonl", "output_format"],
      ["--parameter-format <format>", "json, yaml, dotenv or shell", "parameter_format"],
      ["--timeout-seconds <number>", "how long it may run", "timeout_seconds"],
      ["--retry <document>", "count, delay, backoff and max_delay", "retry"],
      ["--worker-selector <document>", "labels that its runner must have", "worker_selector"],
      ["--tags <list>", "comma-separated", "tags"],
    ],
    complete: completeComponent,
    async show(cli, path) {
      const action = await cli.api.get<Action>(path);
      cli.out.show(action, () => describe(action));
    },
  });

  withPaging(
    subcommand(group, "search <words...>", "Find actions by ref, label, description or tag", "http request"),
  ).action(
    handle((cli, words: string[], paging: Paging) =>
      printList(cli, "/actions/search", { q: words.join(" ") }, paging, COLUMNS),
    ),
  );

  const examples = [
    "core.echo --param message=hello --wait",
    "ops.deploy --params-json @release.json",
  ] as const;
  withWaitOptions(
    withStartOptions(subcommand(group, "execute <ref>", "Request an execution", ...examples)),
  ).action(
    handle(async (cli, ref: string, options: Parameters<typeof execute>[2] & WaitOptions) => {
      await report(cli, await execute(cli, ref, options), options);
    }),
  );
}
