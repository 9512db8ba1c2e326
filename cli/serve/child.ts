import { type ChildProcess, type SpawnOptions, spawn } from "node:child_process";
import { messageOf } from "../../schema/errors.ts";

/** A process that cannot outlive this one, however this one ends. */
export class Child {
  readonly process: ChildProcess;
  /** Resolves to how it ended, in words. */
  readonly ended: Promise<string>;

  constructor(command: string, args: string[], options: SpawnOptions) {
    // In a session of its own, so that Ctrl-C reaches only us and we choose the order of stopping.
    this.process = spawn(command, args, { ...options, detached: true });
    this.ended = new Promise((resolve) => {
      this.process.on("error", (error) => resolve(messageOf(error)));
      this.process.on("exit", (code, signal) => resolve(signal ? `signal ${signal}` : `exit code ${code}`));
    });
    if (this.process.pid === undefined) return;
    // No handler runs on SIGKILL, but the kernel closes our pipes: a shell waits for that.
    const tether = spawn("/bin/sh", ["-c", 'read _; kill -KILL "$0"', String(this.process.pid)], {
      stdio: ["pipe", "ignore", "ignore"],
      detached: true,
      env: {},
    });
    this.process.on("exit", () => tether.kill("SIGKILL"));
  }

  /** Asks it to stop, and kills it if it has not within the time given. */
  async stop(patienceMs: number): Promise<void> {
    this.process.kill("SIGTERM");
    const timer = setTimeout(() => this.process.kill("SIGKILL"), patienceMs);
    await this.ended;
    clearTimeout(timer);
  }
}
