import { existsSync, mkdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { AttuneError, messageOf } from "../../schema/errors.ts";
import { readSettings } from "./settings.ts";

export function layoutOf(root: string) {
  return {
    root,
    lock: join(root, "lock"),
    config: join(root, "config.yaml"),
    keys: join(root, "keys.json"),
    /** All that workerd stores: both databases, the bucket and the actors. */
    state: join(root, "state"),
    runningServer: join(root, "server.json"),
    runner: join(root, "runner"),
    runnerConfig: join(root, "runner.yaml"),
    runnerToken: join(root, "runner-token"),
  };
}

export type DataDir = ReturnType<typeof layoutOf>;

/** The one that `ATTUNE_DATA_DIR` names, which a server must have used. */
export function existingDataDir(): DataDir {
  const dataDir = layoutOf(readSettings(process.env).dataDir);
  if (existsSync(dataDir.state)) return dataDir;
  throw new AttuneError(
    "NOT_FOUND",
    `Found no Attune data in ${dataDir.root}. Set ATTUNE_DATA_DIR as for the server.`,
  );
}

/**
 * Creates the directory if need be and locks it, unless another process has. The lock is SQLite's because Node
 * has no other way to the kernel's file locks, which end with their process and so are never left stale.
 */
export function tryLock({ root, lock, runningServer }: DataDir): Disposable | undefined {
  try {
    mkdirSync(root, { recursive: true, mode: 0o700 });
    const database = new DatabaseSync(lock);
    database.exec("PRAGMA journal_mode = MEMORY; BEGIN EXCLUSIVE");
    rmSync(runningServer, { force: true });
    return database;
  } catch (error) {
    if (messageOf(error).includes("database is locked")) return undefined;
    throw new AttuneError("BAD_REQUEST", `Cannot use ${root} as the data directory: ${messageOf(error)}`);
  }
}

export function lock(dataDir: DataDir): Disposable {
  const held = tryLock(dataDir);
  if (held) return held;
  throw new AttuneError(
    "CONFLICT",
    `An Attune server is already using ${dataDir.root}. Stop it, or set ATTUNE_DATA_DIR.`,
  );
}
