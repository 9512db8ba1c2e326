/** What every command is declared with. */
import { type Command, InvalidArgumentError } from "commander";
import type { Query } from "../client.ts";
import { Cli } from "../context.ts";
import { reportFailure } from "../errors.ts";
import type { Columns } from "../terminal/table.ts";
import { note } from "../terminal/text.ts";

const DEFAULT_LIMIT = 50;

function pathOf(command: Command | null): string {
  return command ? `${pathOf(command.parent)} ${command.name()}`.trim() : "";
}

/** Each example is what follows the command's own name. */
export function withExamples(command: Command, ...examples: string[]): Command {
  const lines = examples.map((example) => `  ${pathOf(command)} ${example}`.trimEnd());
  return command.addHelpText("after", `\nExamples:\n${lines.join("\n")}`);
}

export function subcommand(
  parent: Command,
  usage: string,
  description: string,
  ...examples: [string, ...string[]]
): Command {
  return withExamples(parent.command(usage).description(description), ...examples);
}

/** An action that gets a `Cli` before commander's arguments and options, and whose failures are told plainly. */
export function handle<Args extends unknown[]>(handler: (cli: Cli, ...args: Args) => unknown) {
  return async function (this: Command, ...args: Args): Promise<void> {
    const cli = new Cli(this.optsWithGlobals());
    try {
      await handler(cli, ...args);
    } catch (error) {
      await reportFailure(error, cli.apiIfUsed, cli.options.verbose ?? false);
      // A stream that is still open would keep the command alive.
      process.stdout.write("", () => process.stderr.write("", () => process.exit()));
    }
  };
}

export function wholeNumber(text: string): number {
  if (/^\d{1,15}$/.test(text)) return Number(text);
  throw new InvalidArgumentError("It must be a whole number.");
}

export function trueOrFalse(text: string): boolean {
  if (text === "true" || text === "false") return text === "true";
  throw new InvalidArgumentError("It must be true or false.");
}

export const repeated = (value: string, earlier: string[] = []) => [...earlier, value];

/** A command about one record, named by its id. */
export function recordCommand(
  parent: Command,
  name: string,
  description: string,
  ...examples: string[]
): Command {
  return subcommand(parent, name, description, "42", ...examples).argument("<id>", "its id", wholeNumber);
}

export interface Paging {
  limit?: number;
  offset?: number;
}

export function withPaging(command: Command): Command {
  return command
    .option("--limit <count>", `how many to show (${DEFAULT_LIMIT})`, wholeNumber)
    .option("--offset <count>", "how many to skip", wholeNumber);
}

export async function printList<Row>(
  cli: Cli,
  path: string,
  query: Query,
  paging: Paging,
  columns: Columns<Row>,
): Promise<void> {
  const { out } = cli;
  const { rows, hasMore } = await cli.api.list<Row>(
    path,
    query,
    paging.limit || DEFAULT_LIMIT,
    paging.offset,
  );
  out.list(rows, columns);
  if (hasMore && out.isForPeople)
    note(`There are more: add --offset ${(paging.offset ?? 0) + rows.length}, or raise --limit.`);
}
