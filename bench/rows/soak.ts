import { readFileSync } from "node:fs";
import { forSeconds, median, type Row } from "../support/measure.ts";
import { ECHO_RULE, Server } from "../support/server.ts";
import { deliverAndComplete } from "./webhooks.ts";

const SECONDS = Number(process.env.BENCH_SOAK_SECONDS ?? 600);
const WATCHED = { "Server (workerd)": "workerd", Runner: "attune-runner" };

function residentMegabytes(server: Server, command: string): number {
  const proc = (pid: string | number, file: string) => readFileSync(`/proc/${pid}/${file}`, "utf8");
  const children = proc(server.pid, `task/${server.pid}/children`).trim().split(" ");
  const pid = children.find((child) => proc(child, "cmdline").includes(command));
  return Number(/VmRSS:\s*(\d+)/.exec(proc(pid ?? 0, "status"))?.[1]) / 1024;
}

/** Memory has levelled off if the last third of the run needs little more than the middle third. */
export const soak: Row = async () => {
  await using server = await Server.start();
  const delivery = await server.webhook("echo", [ECHO_RULE]);
  const samples: number[][] = [];
  for (const goesOn = forSeconds(SECONDS); goesOn(); ) {
    await deliverAndComplete(server, delivery, 500);
    samples.push(Object.values(WATCHED).map((command) => residentMegabytes(server, command)));
  }
  const third = (nth: number, column: number) =>
    median(
      samples
        .slice((samples.length * (nth - 1)) / 3, (samples.length * nth) / 3)
        .map((sample) => sample[column] ?? 0),
    );
  return Object.keys(WATCHED).map((name, column) => ({
    work: `${name} memory, last third against middle third of ${samples.length * 500} runs`,
    unit: "MB",
    ours: third(3, column),
    baseline: third(2, column),
    target: { atMost: 1.1 },
  }));
};
