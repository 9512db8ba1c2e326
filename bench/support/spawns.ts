/** What a sandboxed process costs with nothing around it. */
import { spawn } from "node:child_process";
import { once } from "node:events";

const SANDBOX = [
  ...["--unshare-user", "--unshare-pid", "--unshare-ipc", "--die-with-parent", "--cap-drop", "ALL"],
  ...["--ro-bind", "/usr", "/usr", "--proc", "/proc", "--dev", "/dev", "--tmpfs", "/tmp"],
  ...["bin", "lib", "lib64"].flatMap((folder) => ["--symlink", `usr/${folder}`, `/${folder}`]),
];

export const SHELL = ["/bin/sh", "-c", "echo hello"];
export const PYTHON = ["/usr/bin/python3", "-c", "print('hello')"];

export async function run([command = "", ...args]: string[]): Promise<void> {
  const child = spawn(command, args, { env: { PATH: process.env.PATH } });
  child.stdin.end();
  child.stdout.resume();
  const [code] = await once(child, "close");
  if (code !== 0) throw new Error(`${command} exited with ${code}`);
}

export const runSandboxed = (command: string[]) => run(["bwrap", ...SANDBOX, ...command]);

export async function runManySandboxed(command: string[], count: number, atATime: number): Promise<number> {
  let left = count;
  const lane = async () => {
    while (left-- > 0) await runSandboxed(command);
  };
  await Promise.all(Array.from({ length: atATime }, lane));
  return count;
}
