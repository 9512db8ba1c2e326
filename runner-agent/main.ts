/** The runner as a program of its own, for hosts that have only Node or Deno. */
import { Command } from "commander";
import { AttuneError } from "../schema/errors.ts";
import { addStartOptions } from "./flags.ts";
import { startRunner } from "./start.ts";

const USAGE_ERROR = 2;

const program = new Command("attune-runner").exitOverride(({ exitCode }) =>
  process.exit(exitCode && USAGE_ERROR),
);

addStartOptions(program.command("start"))
  .description("Connect to a server and run its actions and sensors on this host")
  .action(startRunner);

try {
  await program.parseAsync();
  process.exit(0);
} catch (error) {
  if (!(error instanceof AttuneError)) throw error;
  console.error(error.message);
  process.exit(USAGE_ERROR);
}
