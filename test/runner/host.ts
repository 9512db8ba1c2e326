import { randomInt } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { attempt } from "../../runner-agent/files.ts";

/** The given `/proc` file of every process that may be read. */
export function ofAllProcesses(file: "cmdline" | "environ"): string[] {
  const pids = readdirSync("/proc").filter((name) => /^\d+$/.test(name));
  return pids.map((pid) => attempt(() => readFileSync(`/proc/${pid}/${file}`, "utf8")) ?? "");
}

/** A `sleep` whose processes can be told from all others on the host. */
export function uniqueSleep() {
  const seconds = `300.${randomInt(1e9)}`;
  const count = () => ofAllProcesses("cmdline").filter((line) => line === `sleep\0${seconds}\0`).length;
  return { command: `sleep ${seconds}`, count };
}

export function peakMemoryMb(pid: number): number {
  return Number(readFileSync(`/proc/${pid}/status`, "utf8").match(/VmHWM:\s*(\d+)/)?.[1]) / 1024;
}
