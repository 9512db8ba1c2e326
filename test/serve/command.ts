import { ATTUNE, TestProcess, tempDir } from "../support/index.ts";
import type { Variables } from "../support/process.ts";

/** Runs the built command to its end. */
export async function attune(args: string[], env: Variables) {
  const defaults = { ATTUNE_PORT: "0", ATTUNE_RUNNER_SLOTS: "0", XDG_CONFIG_HOME: tempDir("config") };
  const command = new TestProcess(`attune ${args[0]}`, [...ATTUNE, ...args], { ...defaults, ...env });
  return { code: await command.exited, output: command.output };
}
