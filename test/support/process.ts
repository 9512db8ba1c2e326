import { Child } from "../../cli/serve/child.ts";
import { eventually } from "./eventually.ts";

/** Those of the current test file. They are killed when it ends, and their output is shown when a test fails. */
export const startedProcesses = new Set<TestProcess>();

export type Variables = Record<string, string | undefined>;

export class TestProcess {
  readonly label: string;
  readonly #child: Child;
  /** Both streams, as they came. */
  output = "";
  /** The exit code, or null after a signal. */
  readonly exited: Promise<number | null>;
  running = true;

  /** The developer's own `ATTUNE_*` variables are not inherited. */
  constructor(label: string, [command = "", ...args]: string[], env: Variables = {}, cwd?: string) {
    const inherited = Object.entries(process.env).filter(([name]) => !name.startsWith("ATTUNE_"));
    this.label = label;
    this.#child = new Child(command, args, {
      cwd,
      env: { ...Object.fromEntries(inherited), ...env },
      stdio: ["ignore", "pipe", "pipe"],
    });
    const child = this.#child.process;
    for (const stream of [child.stdout, child.stderr]) {
      stream?.setEncoding("utf8").on("data", (text) => {
        this.output += text;
      });
    }
    // Its children share its pipes, so these close only when they too have gone.
    this.exited = new Promise((resolve) =>
      child.on("close", (code) => {
        this.running = false;
        resolve(code);
      }),
    );
    startedProcesses.add(this);
  }

  get pid(): number {
    return this.#child.process.pid ?? Number.NaN;
  }

  /** Waits for a pattern in the output, and fails at once if the process ends without it. */
  async printed(pattern: RegExp): Promise<RegExpMatchArray> {
    await eventually(() => pattern.test(this.output) || !this.running, { timeoutMs: 90_000 }).catch(() => {});
    const match = this.output.match(pattern);
    if (!match) throw new Error(`${this.label} did not print ${pattern}, but:\n${this.output}`);
    return match;
  }

  signal(signal: NodeJS.Signals): void {
    this.#child.process.kill(signal);
  }

  /** SIGTERM. */
  stop(): Promise<number | null> {
    this.signal("SIGTERM");
    return this.exited;
  }

  /** SIGKILL. */
  async kill(): Promise<void> {
    this.signal("SIGKILL");
    await this.exited;
  }
}
