/** The runner as a program of its own, for hosts that have only Node or Deno. */
import { Command } from "commander";
import { AttuneError } from "../schema/errors.ts";
import { startRunner } from "./start.ts";

const USAGE_ERROR = 2;

const program = new Command("attune-runner").exitOverride(({ exitCode }) =>
  process.exit(exitCode && USAGE_ERROR),
);

program
  .command("start")
  .description("Connect to a server and run its actions and sensors on this host")
  .option("--url <url>", "the server's address")
  .option("--token-file <path>", "a file that holds a token from `attune runner token`")
  .option("--name <name>", "shown in the list of runners (default: the host's name)")
  .option("--label <key=value>", "a label for worker_selector; repeat for more", collect)
  .option("--slots <count>", "how many actions may run at once (default: 16)")
  .option("--config <path>", "a YAML file of settings and grants")
  .option("--state-dir <path>", "where it keeps its identity, packs and unsent results")
  .action(startRunner);

function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

try {
  await program.parseAsync();
  process.exit(0);
} catch (error) {
  if (!(error instanceof AttuneError)) throw error;
  console.error(error.message);
  process.exit(USAGE_ERROR);
}
