/** What a sandboxed process costs with nothing around it. */
import { fork } from "node:child_process";
import { once } from "node:events";
import type { Order } from "./spawner.ts";

const SANDBOX = [
  ...["--unshare-user", "--unshare-pid", "--unshare-ipc", "--die-with-parent", "--cap-drop", "ALL"],
  ...["--ro-bind", "/usr", "/usr", "--proc", "/proc", "--dev", "/dev", "--tmpfs", "/tmp"],
  ...["bin", "lib", "lib64"].flatMap((folder) => ["--symlink", `usr/${folder}`, `/${folder}`]),
];

export const SANDBOXED_SHELL = ["bwrap", ...SANDBOX, "/bin/sh", "-c", "echo hello"];
export const SANDBOXED_PYTHON = ["bwrap", ...SANDBOX, "/usr/bin/python3", "-c", "print('hello')"];

export class Spawner {
  readonly #process = fork(new URL("spawner.ts", import.meta.url));

  async millisecondsFor(command: string[], count = 1, atATime = 1): Promise<number> {
    this.#process.send({ command, count, atATime } satisfies Order);
    const [milliseconds] = await once(this.#process, "message");
    return milliseconds;
  }

  [Symbol.dispose](): void {
    this.#process.kill();
  }
}
