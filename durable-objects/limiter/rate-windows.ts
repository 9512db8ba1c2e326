import type { Line } from "../../engine/queue/line.ts";
import type { ActorStorage } from "../actor/storage.ts";

/** Recent starts. Each keeps a rate permit until its window has passed, which makes the window a sliding one. */
export class RateWindows {
  readonly #storage: ActorStorage;

  constructor(storage: ActorStorage) {
    this.#storage = storage;
    storage.define(`CREATE TABLE IF NOT EXISTS rate_windows (
      until INTEGER, ticket INTEGER, permit TEXT, PRIMARY KEY (until, ticket, permit)) WITHOUT ROWID`);
  }

  restore(line: Line): void {
    for (const { permit } of this.#storage.query<{ permit: string }>("SELECT permit FROM rate_windows")) {
      line.take(permit);
    }
  }

  keep(line: Line, ticket: number, permit: string, until: number): void {
    const sql = "INSERT OR IGNORE INTO rate_windows VALUES (?, ?, ?)";
    if (this.#storage.query(sql, until, ticket, permit).rowsWritten > 0) line.take(permit);
  }

  /** Frees what is due, and says when the next is. */
  expire(line: Line, now: number): number | undefined {
    const sql = "DELETE FROM rate_windows WHERE until <= ? RETURNING permit";
    for (const { permit } of this.#storage.query<{ permit: string }>(sql, now).toArray())
      line.release(permit);
    return this.#storage.first<{ until: number }>("SELECT until FROM rate_windows LIMIT 1")?.until;
  }
}
