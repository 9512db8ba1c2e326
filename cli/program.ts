/** The command tree. Only the group that is asked for loads its code, which keeps `--help` quick. */
import { Command, Option } from "commander";
import manifest from "../package.json" with { type: "json" };
import { addServerCommands } from "./serve/commands.ts";

export const USAGE_EXIT_CODE = 2;

type Load = () => Promise<(group: Command) => void>;

const catalog = () => import("./commands/catalog.ts");
const executions = () => import("./commands/execution.ts");

const GROUPS: Record<string, [description: string, Load]> = {
  run: ["Run an action, show its output, and exit as it did", async () => (await executions()).runCommand],
  action: [
    "Find, define and execute actions",
    async () => (await import("./commands/action.ts")).actionCommands,
  ],
  execution: ["Inspect, follow, cancel and repeat runs", async () => (await executions()).executionCommands],
  trigger: [
    "Define triggers and their webhooks",
    async () => (await import("./commands/trigger.ts")).triggerCommands,
  ],
  rule: ["Define and try out rules", async () => (await import("./commands/rule.ts")).ruleCommands],
  event: [
    "Emit events, and see why rules did or did not fire",
    async () => (await import("./commands/event.ts")).eventCommands,
  ],
  inquiry: ["See and answer approvals", async () => (await import("./commands/inquiry.ts")).inquiryCommands],
  pack: [
    "Install, write, test and publish packs",
    async () => (await import("./commands/pack.ts")).packCommands,
  ],
  sensor: ["Define sensors and read their logs", async () => (await catalog()).sensorCommands],
  workflow: ["Define workflows", async () => (await catalog()).workflowCommands],
  policy: ["Limit how many actions run, and how often", async () => (await catalog()).policyCommands],
  key: ["Store values and secrets", async () => (await import("./commands/key.ts")).keyCommands],
  user: ["Manage users and what they may do", async () => (await import("./commands/user.ts")).userCommands],
  runner: ["Start and manage runners", async () => (await import("./commands/runner.ts")).runnerCommands],
  admin: ["Look after queues", async () => (await import("./commands/admin.ts")).adminCommands],
  auth: [
    "Log in and out, and make tokens for scripts",
    async () => (await import("./commands/auth.ts")).authCommands,
  ],
  config: ["Manage profiles and settings", async () => (await import("./commands/config.ts")).configCommands],
  doctor: [
    "Check the server, the login, runners and runtimes",
    async () => (await import("./commands/doctor.ts")).doctorCommand,
  ],
  completion: [
    "Print a shell's completion script",
    async () => (await import("./commands/completion.ts")).completionCommand,
  ],
};

const GLOBAL_OPTIONS = [
  ["-p, --profile <name>", "the profile to use (ATTUNE_PROFILE)"],
  ["--api-url <url>", "the server's address (ATTUNE_API_URL)"],
  ["--output <format>", "how to print results"],
  ["-j, --json", "the same as --output json"],
  ["-v, --verbose", "say more, such as each request made"],
] as const;

const EXAMPLES = `
Examples:
  attune serve
  attune run core.echo --param message=hello
  attune execution list --status failed`;

/** Each command takes them itself, so that they work anywhere on the line and `--version` can mean a pack's. */
function addGlobalOptions(command: Command): void {
  for (const [flags, description] of GLOBAL_OPTIONS) {
    const option = new Option(flags, description).hideHelp(command.parent !== null);
    if (option.long === "--output") option.choices(["table", "json", "yaml"]);
    if (!command.options.some(({ long }) => long === option.long)) command.addOption(option);
  }
  command.commands.forEach(addGlobalOptions);
}

export async function loadGroup(group: Command): Promise<void> {
  const [, load] = GROUPS[group.name()] ?? [];
  (await load?.())?.(group);
  addGlobalOptions(group);
}

export function buildProgram(): Command {
  const program = new Command("attune")
    .description(manifest.description)
    .version(manifest.version)
    .enablePositionalOptions()
    .configureHelp({ showGlobalOptions: true })
    .showHelpAfterError("Add --help to see how it is used.")
    .exitOverride(({ exitCode }) => process.exit(exitCode && USAGE_EXIT_CODE))
    .addHelpText("after", EXAMPLES)
    .hook("preSubcommand", (_, group) => loadGroup(group));
  addGlobalOptions(program);
  addServerCommands(program.commandsGroup("This machine's server:"));
  program.commandsGroup("Commands:");
  for (const [name, [description]] of Object.entries(GROUPS)) program.command(name).description(description);
  return program;
}
