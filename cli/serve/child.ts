import { type ChildProcess, type SpawnOptions, spawn } from "node:child_process";
import { messageOf } from "../../schema/errors.ts";

export const STOP_SIGNALS = ["SIGINT", "SIGTERM", "SIGHUP"] as const;

/**
 * Has a signal sent to another process when this one ends, however it ends: no handler runs on SIGKILL,
 * but the kernel closes our pipes, and a shell waits for that. Returns the way to call it off.
 */
export function signalOnOurEnd(pid: number, signal: "KILL" | "CONT"): () => void {
  const shell = spawn("/bin/sh", ["-c", `read _; kill -${signal} ${pid}`], {
    stdio: ["pipe", "ignore", "ignore"],
    detached: true,
    env: {},
  });
  return () => void shell.kill("SIGKILL");
}

/** A process that cannot outlive this one. */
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
    if (this.process.pid !== undefined) this.process.on("exit", signalOnOurEnd(this.process.pid, "KILL"));
  }

  /** Asks it to stop, and kills it if it has not within the time given. */
  async stop(patienceMs: number): Promise<void> {
    this.process.kill("SIGTERM");
    const timer = setTimeout(() => this.process.kill("SIGKILL"), patienceMs);
    await this.ended;
    clearTimeout(timer);
  }
}
