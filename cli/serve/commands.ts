import { type Command, Option } from "commander";
import { AttuneError } from "../../schema/errors.ts";

const SERVE_HELP = `
Settings are environment variables; docs/operating.md lists them all.
  ATTUNE_HOST, ATTUNE_PORT   where to listen (127.0.0.1, 8080)
  ATTUNE_DATA_DIR            where everything is stored (.attune)
  ATTUNE_ADMIN_PASSWORD      admin's password at the first start (generated)
  ATTUNE_RUNNER_SLOTS        actions at once on the local runner (16; 0 starts none)

Example:
  ATTUNE_PORT=9000 ATTUNE_DATA_DIR=/var/lib/attune attune serve`;

const example = (line: string) =>
  `\nATTUNE_DATA_DIR names the data directory (.attune).\n\nExample:\n  ${line}`;

/** Adds the commands that work on this machine's data directory. Each loads its code only when it is run. */
export function addServerCommands(program: Command): void {
  program
    .command("serve")
    .description("Run the server and a local runner on this machine")
    .addOption(new Option("--worker <file>", "run this build of the Worker").hideHelp())
    .addHelpText("after", SERVE_HELP)
    .action((options) => run(async () => (await import("./serve.ts")).serve(options)));
  program
    .command("backup <file>")
    .description("Save this machine's server to one file, whether it is running or not")
    .option("--no-keys", "leave out keys.json, which opens the stored secrets")
    .addHelpText("after", example("attune backup attune-$(date +%F).tar.gz"))
    .action((file, options) => run(async () => (await import("./backup.ts")).backup(file, options)));
  program
    .command("restore <file>")
    .description("Put a backup into the data directory, while the server is stopped")
    .option("--force", "set aside the data that is there")
    .addHelpText("after", example("attune restore attune-2027-01-31.tar.gz"))
    .action((file, options) => run(async () => (await import("./restore.ts")).restore(file, options)));
  program
    .command("rotate-key")
    .description("Give this machine's server a new encryption key")
    .addHelpText("after", example("attune rotate-key"))
    .action(() => run(async () => (await import("./rotate-key.ts")).rotateKey()));
  program
    .command("reset-admin-password")
    .description("Give the first admin of this machine's running server a new password")
    .addHelpText("after", example("attune reset-admin-password"))
    .action(() => run(async () => (await import("./reset-password.ts")).resetAdminPassword()));
}

async function run(command: () => Promise<void>): Promise<void> {
  try {
    const { isNodeRecent, rerunOnBundledNode } = await import("./bundled-node.ts");
    await (isNodeRecent() ? command() : rerunOnBundledNode());
  } catch (error) {
    // The system's own errors, such as a full disk, name their cause and their file.
    if (!(error instanceof AttuneError || (error instanceof Error && "syscall" in error))) throw error;
    console.error(`attune: ${error.message}`);
    process.exitCode = error instanceof AttuneError && error.code !== "INTERNAL_SERVER_ERROR" ? 2 : 1;
  }
}
