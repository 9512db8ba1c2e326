import { type Command, Option } from "commander";
import { AttuneError } from "../../schema/errors.ts";

/** Adds the commands that work on this machine's data directory. Each loads its code only when it is run. */
export function addServerCommands(program: Command): void {
  program
    .command("serve")
    .description("Run the server and a local runner on this machine")
    .addOption(new Option("--worker <file>", "run this build of the Worker").hideHelp())
    .action((options) => run(async () => (await import("./serve.ts")).serve(options)));
}

async function run(command: () => Promise<void>): Promise<void> {
  try {
    await command();
  } catch (error) {
    if (!(error instanceof AttuneError)) throw error;
    console.error(`attune: ${error.message}`);
    process.exitCode = error.code === "INTERNAL_SERVER_ERROR" ? 1 : 2;
  }
}
