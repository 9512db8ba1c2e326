/** What `/proc` tells of other processes. Where there is no `/proc`, it tells nothing. */
import { readdirSync, readFileSync } from "node:fs";
import { attempt } from "../files.ts";

const allPids = () => (attempt(() => readdirSync("/proc")) ?? []).map(Number).filter(Number.isInteger);

const read = (pid: number, file: string) => attempt(() => readFileSync(`/proc/${pid}/${file}`, "latin1"));

/** The fields after the command's name, which may itself hold spaces. */
function statusOf(pid: number): string[] {
  const stat = read(pid, "stat") ?? "";
  return stat.slice(stat.lastIndexOf(")") + 2).split(" ");
}

/** The processes whose parent is in the given process group. */
export function childrenOfGroup(group: number): number[] {
  const statuses = new Map(allPids().map((pid) => [pid, statusOf(pid)]));
  const groupOf = (pid: number) => Number(statuses.get(pid)?.[2]);
  return [...statuses].filter(([, [, parent]]) => groupOf(Number(parent)) === group).map(([pid]) => pid);
}

export const pidsWithVariable = (prefix: string) =>
  allPids().filter((pid) => `\0${read(pid, "environ")}`.includes(`\0${prefix}`));

/** Tells a live process from a later one with the same id. Undefined once it is dead. */
export function birthOf(pid: number): string | undefined {
  const status = statusOf(pid);
  if (status[0] === "Z" || !attempt(() => process.kill(pid, 0))) return undefined;
  return status[19] ?? "unknown";
}

/** A negative id is a process group. One that is already gone is no error. */
export function sendSignal(pid: number, signal: NodeJS.Signals): void {
  attempt(() => process.kill(pid, signal));
}

export function threadsOnHost(): number | undefined {
  const threads = attempt(() => readFileSync("/proc/loadavg", "latin1"))?.match(/\/(\d+)/)?.[1];
  return threads === undefined ? undefined : Number(threads);
}
