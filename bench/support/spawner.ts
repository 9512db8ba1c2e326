/** Times bare processes for `spawns.ts`. It imports nothing large, since a spawn costs more the larger its parent. */
import { spawn } from "node:child_process";
import { once } from "node:events";

export interface Order {
  command: string[];
  count: number;
  atATime: number;
}

async function run([command = "", ...args]: string[]): Promise<void> {
  const child = spawn(command, args, { env: { PATH: process.env.PATH } });
  child.stdin.end();
  child.stdout.resume();
  const [code] = await once(child, "close");
  if (code !== 0) throw new Error(`${command} exited with ${code}`);
}

process.on("message", async ({ command, count, atATime }: Order) => {
  const start = performance.now();
  let left = count;
  const lane = async () => {
    while (left-- > 0) await run(command);
  };
  await Promise.all(Array.from({ length: atATime }, lane));
  process.send?.(performance.now() - start);
});
