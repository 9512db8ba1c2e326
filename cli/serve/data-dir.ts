import { mkdirSync } from "node:fs";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { AttuneError, messageOf } from "../../schema/errors.ts";

export function layoutOf(root: string) {
  return {
    root,
    lock: join(root, "lock"),
    config: join(root, "config.yaml"),
    keys: join(root, "keys.json"),
    /** All that workerd stores: both databases, the bucket and the actors. */
    state: join(root, "state"),
    runner: join(root, "runner"),
    runnerToken: join(root, "runner-token"),
  };
}

export type DataDir = ReturnType<typeof layoutOf>;

/**
 * Creates the directory if need be, and keeps other servers off it. The lock is SQLite's because Node has no
 * other way to the kernel's file locks, which end with their process and so are never left stale.
 */
export function lockDataDir({ root, lock }: DataDir): Disposable {
  try {
    mkdirSync(root, { recursive: true, mode: 0o700 });
    const database = new DatabaseSync(lock);
    database.exec("PRAGMA journal_mode = OFF; BEGIN EXCLUSIVE");
    return database;
  } catch (error) {
    if (messageOf(error).includes("database is locked")) {
      throw new AttuneError(
        "CONFLICT",
        `Another Attune server is using ${root}. Stop it, or set ATTUNE_DATA_DIR.`,
      );
    }
    throw new AttuneError("BAD_REQUEST", `Cannot use ${root} as the data directory: ${messageOf(error)}`);
  }
}
