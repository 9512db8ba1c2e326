import type { Command } from "commander";

const collect = (value: string, earlier: string[] = []) => [...earlier, value];

/** Shared by the runner's own program and `attune runner start`. */
export function addStartOptions(command: Command): Command {
  return command
    .option("--url <url>", "the server's address")
    .option("--token-file <path>", "a file that holds a token from `attune runner token`")
    .option("--name <name>", "shown in the list of runners (default: the host's name)")
    .option("--label <key=value>", "a label for worker_selector; repeat for more", collect)
    .option("--slots <count>", "how many actions may run at once (default: 16)")
    .option("--config <path>", "a YAML file of settings and grants")
    .option("--state-dir <path>", "where it keeps its identity, packs and unsent results");
}
