/**
 * A fork costs more the larger the parent, and the runner's costs as much as half a sandbox. So a command that keeps
 * being run is started by a small shell, which takes only descriptor numbers from the runner and opens them in `/proc`.
 */
import { type ChildProcessByStdio, spawn } from "node:child_process";
import type { Readable, Writable } from "node:stream";
import { systemTool } from "./bubblewrap.ts";
import { exitCodeOf } from "./child.ts";
import type { Enclosure } from "./command.ts";
import { SHELL } from "./launcher.ts";

/** The runner's descriptors that become the command's 0 to 4. */
export type Descriptors = [number, number, number, number, number];

const LOOP = `while read -r a b c d e; do "$@" <"$0/$a" >"$0/$b" 2>"$0/$c" 3<"$0/$d" 4<"$0/$e"; echo $?; done`;
const OWN_DESCRIPTORS = `/proc/${process.pid}/fd`;

export class Repeater {
  readonly #enclosure: Enclosure;
  readonly #shell: ChildProcessByStdio<Writable, Readable, null>;
  #onExit: (code: number) => void = () => {};
  #isSpent = false;

  constructor(enclosure: Enclosure) {
    const { argv, cwd, env } = enclosure;
    this.#enclosure = enclosure;
    // The shell dies with the runner, and its sandbox with it.
    const args = ["--pdeathsig", "KILL", SHELL, "-c", LOOP, OWN_DESCRIPTORS, ...argv];
    this.#shell = spawn(systemTool("setpriv"), args, {
      cwd,
      env,
      stdio: ["pipe", "pipe", "ignore"],
      detached: true,
    }).on("error", () => {});
    if (this.#shell.pid === undefined) throw new Error("No shell could be started");
    this.#shell.stdin.on("error", () => {});
    this.#shell.stdout.on("data", (line) => this.#onExit(Number(String(line))));
    this.#shell.once("close", (code, killer) => {
      this.#isSpent = true;
      this.#onExit(exitCodeOf(code, killer));
    });
  }

  get isSpent(): boolean {
    return this.#isSpent;
  }

  /** One at a time. Keep the descriptors open until it settles, or their numbers may come to mean another run's. */
  run(descriptors: Descriptors): Promise<number> {
    this.#shell.stdin.write(`${descriptors.join(" ")}\n`);
    return new Promise((resolve) => {
      this.#onExit = resolve;
    });
  }

  signal(signal: "SIGTERM" | "SIGKILL"): void {
    const { pid, exitCode, signalCode } = this.#shell;
    this.#isSpent = true;
    if (pid !== undefined && exitCode === null && signalCode === null) this.#enclosure.signal(pid, signal);
  }

  /** It leaves once its command has ended. */
  close(): void {
    this.#shell.stdin.end();
  }
}
