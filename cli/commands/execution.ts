import type { Command } from "commander";
import { normalizeSchema } from "../../engine/parameters/schema.ts";
import type { Action } from "../../schema/api/actions.ts";
import type { ExecuteBody, Execution, ExecutionQuery, ExecutionRow } from "../../schema/api/executions.ts";
import { isFinal } from "../../schema/definitions.ts";
import { AttuneError } from "../../schema/errors.ts";
import { at } from "../client.ts";
import type { Cli } from "../context.ts";
import { DOCUMENT_FORMS, pairsOf, readObject } from "../input.ts";
import { typedParameters } from "../parameters.ts";
import { fieldsOf } from "../terminal/output.ts";
import type { Columns } from "../terminal/table.ts";
import { note } from "../terminal/text.ts";
import {
  handle,
  type Paging,
  printList,
  recordCommand,
  repeated,
  subcommand,
  wholeNumber,
  withExamples,
  withPaging,
} from "./define.ts";
import { awaitEnd, type Copying, cancelOnInterrupt, copyLog, exitCodeOf } from "./follow.ts";

const RAW_FLAG = ["--raw", "pass control characters and binary output on as they are"] as const;

interface StartOptions {
  param?: string[];
  paramsJson?: string;
  env?: string[];
  selector?: string[];
  timeLimit?: number;
}

export interface WaitOptions {
  wait?: boolean;
  watch?: boolean;
  timeout?: number;
}

export function withStartOptions(command: Command): Command {
  return command
    .option("--param <name=value>", "a parameter, typed by the action's schema; repeat for more", repeated)
    .option("--params-json <document>", `all parameters (${DOCUMENT_FORMS})`)
    .option("--env <name=value>", "a variable that the action allows", repeated)
    .option("--selector <label=value>", "a label that the runner must have", repeated)
    .option("--time-limit <seconds>", "how long it may run", wholeNumber);
}

export function withWaitOptions(command: Command): Command {
  return command
    .option("-w, --wait", "wait for the end, and fail unless it completed")
    .option("--watch", "the same, showing its output meanwhile")
    .option("--timeout <seconds>", "how long to wait; the execution goes on", wholeNumber);
}

export async function execute(cli: Cli, action_ref: string, options: StartOptions): Promise<Execution> {
  const given = await readObject("--params-json", options.paramsJson);
  // Someone may be allowed to run an action and not to read it. Their values are then typed by their looks.
  const action =
    options.param && (await cli.api.get<Action>(at`/actions/${action_ref}`).catch(unlessForbidden));
  const body: ExecuteBody = {
    action_ref,
    parameters: {
      ...given,
      ...typedParameters(options.param, normalizeSchema(action?.param_schema ?? null)),
    },
    env_vars: Object.fromEntries(pairsOf("--env", options.env)),
    worker_selector: Object.fromEntries(pairsOf("--selector", options.selector)),
    timeout_seconds: options.timeLimit,
  };
  return cli.api.post<Execution>("/executions/execute", body).catch((error) => {
    if (AttuneError.from(error)?.code !== "VALIDATION_ERROR") throw error;
    throw new AttuneError(
      "VALIDATION_ERROR",
      `${error.message}\nSee its parameters with: attune action show ${action_ref}`,
    );
  });
}

function unlessForbidden(error: unknown): undefined {
  if (AttuneError.from(error)?.code !== "FORBIDDEN") throw error;
  return undefined;
}

/** Shows both streams as they come, `stdout` on the stream given. */
async function watch(
  cli: Cli,
  id: number,
  stdout: NodeJS.WriteStream,
  options: Copying & WaitOptions,
): Promise<Execution> {
  const copying = { follow: true, raw: options.raw };
  const logs = [
    copyLog(cli.api, id, "stdout", stdout, copying),
    copyLog(cli.api, id, "stderr", process.stderr, copying),
  ];
  const [execution] = await Promise.all([
    awaitEnd(cli.api, id, { timeoutSeconds: options.timeout }),
    ...logs,
  ]);
  return execution;
}

/** Prints an execution that has just been requested, after waiting for it if that was asked for. */
export async function report(cli: Cli, started: Execution, options: WaitOptions): Promise<void> {
  const { id, action_ref } = started;
  if (!options.wait && !options.watch) {
    cli.out.say(
      started,
      `Requested execution ${id} of ${action_ref}\nFollow it with: attune execution watch ${id}`,
    );
    return;
  }
  const ended = await (options.watch
    ? watch(cli, id, process.stderr, options)
    : awaitEnd(cli.api, id, { timeoutSeconds: options.timeout, isChatty: true }));
  cli.out.item(ended);
  process.exitCode = ended.status === "completed" ? 0 : 1;
}

export function runCommand(command: Command): void {
  withExamples(command, "core.echo --param message=hello", "ops.deploy --params-json @release.yaml");
  withStartOptions(command.argument("<ref>", "an action or workflow"))
    .option("--timeout <seconds>", "how long to wait; the execution goes on", wholeNumber)
    .option(...RAW_FLAG)
    .action(
      handle(async (cli, ref: string, options: StartOptions & Copying & WaitOptions) => {
        const { out } = cli;
        const { id } = await execute(cli, ref, options);
        const stopListening = cancelOnInterrupt(cli.api, id);
        const ended = await watch(
          cli,
          id,
          out.isForPeople ? process.stdout : process.stderr,
          options,
        ).finally(stopListening);
        const { status, result } = ended;
        // A workflow or a question prints nothing, so its result stands in for its output.
        out.show(ended, () => ("stdout" in result || status !== "completed" ? "" : fieldsOf(result)));
        if (status !== "completed")
          note(`Execution ${id} ended as ${status}${result.error ? `: ${result.error}` : ""}`);
        process.exitCode = exitCodeOf(ended);
      }),
    );
}

const COLUMNS: Columns<ExecutionRow> = {
  id: (run) => run.id,
  action: (run) => run.action_ref,
  status: (run) => run.status,
  created: (run) => run.created,
  took: ({ status, started_at, updated }) =>
    started_at && isFinal(status)
      ? `${((Date.parse(updated) - Date.parse(started_at)) / 1000).toFixed(1)} s`
      : null,
  cause: (run) => run.rule_ref ?? (run.parent === null ? "by hand" : `execution ${run.parent}`),
};

type Filters = Paging &
  Partial<Record<"action" | "pack" | "rule" | "trigger" | "status" | "search", string>> & { parent?: number };

export function executionCommands(group: Command): void {
  withExamples(group, "list --status failed", "logs 42 --follow");
  withPaging(
    subcommand(
      group,
      "list",
      "List executions, newest first",
      "--status failed",
      "--action 'ops.*' --limit 10",
    ),
  )
    .option("--action <ref>", "of this action; * stands for any text")
    .option("--pack <ref>", "of this pack's actions")
    .option("--rule <ref>", "started by this rule")
    .option("--trigger <ref>", "started by this trigger")
    .option("--status <status>", "such as running, completed or failed")
    .option("--parent <id>", "children of this execution", wholeNumber)
    .option("--search <text>", "whose result contains this")
    .action(
      handle((cli, options: Filters) => {
        const query = {
          ...{
            action_ref: options.action,
            pack_name: options.pack,
            rule_ref: options.rule,
            trigger_ref: options.trigger,
          },
          ...{ status: options.status, parent: options.parent, result_contains: options.search },
        } satisfies Partial<Record<keyof ExecutionQuery, unknown>>;
        return printList(cli, "/executions", query, options, COLUMNS);
      }),
    );

  recordCommand(group, "show", "Show an execution").action(
    handle(async (cli, id: number) => cli.out.item(await cli.api.get<Execution>(`/executions/${id}`))),
  );

  recordCommand(group, "result", "Show only its result", "42 --json").action(
    handle(async (cli, id: number) => {
      const { status, result } = await cli.api.get<Execution>(`/executions/${id}`);
      if (isFinal(status)) return cli.out.item(result);
      throw new AttuneError(
        "CONFLICT",
        `Execution ${id} is still ${status}.\nWait for it with: attune execution watch ${id}`,
      );
    }),
  );

  recordCommand(group, "logs", "Print its stdout and stderr", "42 --follow")
    .option("-f, --follow", "go on until it ends")
    .option(...RAW_FLAG)
    .action(
      handle(async (cli, id: number, options: Copying) => {
        await cli.api.get(`/executions/${id}`);
        if (cli.out.isForPeople) {
          return Promise.all(
            (["stdout", "stderr"] as const).map((name) => copyLog(cli.api, id, name, process[name], options)),
          );
        }
        const read = async (name: string) =>
          (
            await cli.api.send("GET", `/executions/${id}/logs/${name}`, undefined, { follow: options.follow })
          ).text();
        return cli.out.item({ stdout: await read("stdout"), stderr: await read("stderr") });
      }),
    );

  recordCommand(group, "watch", "Follow it to its end, and fail unless it completed")
    .option("--timeout <seconds>", "how long to wait; the execution goes on", wholeNumber)
    .action(
      handle(async (cli, id: number, { timeout }: WaitOptions) =>
        report(cli, await cli.api.get<Execution>(`/executions/${id}`), { watch: true, timeout }),
      ),
    );

  recordCommand(group, "cancel", "Cancel an execution")
    .option("-y, --yes", "has no effect: a cancel does not ask first")
    .action(
      handle(async (cli, id: number) => {
        const execution = await cli.api.post<Execution>(`/executions/${id}/cancel`);
        cli.out.say(execution, `Execution ${id} is ${execution.status}`);
      }),
    );

  withWaitOptions(
    recordCommand(group, "rerun", "Run it again with the same parameters", "42 --watch"),
  ).action(
    handle(async (cli, id: number, options: WaitOptions) =>
      report(cli, await cli.api.post(`/executions/${id}/rerun`), options),
    ),
  );
}
