import { readdirSync, readFileSync } from "node:fs";

const readProc = (pid: number | string, file: string) => {
  try {
    return readFileSync(`/proc/${pid}/${file}`, "utf8").replaceAll("\0", " ");
  } catch {
    return "";
  }
};

/** A process and all that descend from it. Linux only. */
export function familyOf(pid: number): { pid: number; command: string; environment: string }[] {
  const children = readdirSync("/proc").filter(
    (other) => /^\d+$/.test(other) && readProc(other, "status").includes(`PPid:\t${pid}\n`),
  );
  const self = { pid, command: readProc(pid, "cmdline"), environment: readProc(pid, "environ") };
  return [self, ...children.flatMap((child) => familyOf(Number(child)))];
}

export const memberOf = (pid: number, command: RegExp) =>
  familyOf(pid).find((member) => command.test(member.command)) ?? null;

export const WORKERD = /workerd serve/;
export const RUNNER = /attune-runner\.mjs start/;

/** A zombie has no command line. */
export const isAlive = ({ pid }: { pid: number }) => readProc(pid, "cmdline") !== "";
