/** How a command finds the server that is running on its data directory. */
import { existsSync, readFileSync, readlinkSync } from "node:fs";
import { hostname } from "node:os";
import { AttuneError } from "../../schema/errors.ts";
import { writePrivateFile } from "../private-file.ts";
import type { DataDir } from "./data-dir.ts";

interface RunningServer {
  url: string;
  workerd_pid: number;
}

/** A process id or a loopback address means the same only on one host and in one container. */
function scope(): string {
  return `${hostname()} ${existsSync("/proc/self/ns/pid") ? readlinkSync("/proc/self/ns/pid") : ""}`;
}

export function recordServer(dataDir: DataDir, server: RunningServer): void {
  writePrivateFile(dataDir.runningServer, JSON.stringify({ ...server, scope: scope() }));
}

/** Ask only after failing to get the lock: a server that was killed leaves its record behind. */
export function runningServer({ root, runningServer: path }: DataDir): RunningServer {
  if (!existsSync(path))
    throw new AttuneError("CONFLICT", `${root} is busy with a start, a backup or a restore. Try again.`);
  const record = JSON.parse(readFileSync(path, "utf8"));
  if (record.scope === scope()) return record;
  throw new AttuneError(
    "CONFLICT",
    "The server is running on another host or in another container. Run this there.",
  );
}
