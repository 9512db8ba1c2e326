import { readFileSync } from "node:fs";
import { fromRoot } from "../../scripts/build/files.ts";
import { TestProcess } from "./process.ts";

/** The README's one second may be too short on a busy machine, so its pause lasts until the rule has a run. */
const PATIENT_SLEEP = `sleep() {
  for _ in $(seq 300); do
    [ "$(api events/$MAIN/trace '' '.data.rules[0].execution')" != null ] && return
    command sleep 0.1
  done
}`;

/** Runs the README's walk-through in a shell, and resolves to what it printed. */
export async function followReadme(url: string, password: string, shell = "bash"): Promise<string> {
  const [, lines] = readFileSync(fromRoot("README.md"), "utf8").match(/```sh\nURL=\S+\n(.*?)```/s);
  const env = { URL: url, PASSWORD: password, no_proxy: "*" };
  const terminal = new TestProcess("the README", [shell, "-c", `${PATIENT_SLEEP}\n${lines}`], env);
  await terminal.exited;
  return terminal.output;
}
