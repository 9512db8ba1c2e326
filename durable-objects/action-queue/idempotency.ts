import type { ActorStorage } from "../actor/storage.ts";

const REMEMBERED_MS = 86_400_000;

/** Which execution each `Idempotency-Key` of the last day made. */
export class IdempotencyKeys {
  readonly #storage: ActorStorage;

  constructor(storage: ActorStorage) {
    this.#storage = storage;
    storage.define(
      "CREATE TABLE IF NOT EXISTS idempotency_keys (key TEXT PRIMARY KEY, execution INTEGER, until INTEGER) WITHOUT ROWID",
    );
  }

  executionOf(key: string): number | undefined {
    const sql = "SELECT execution FROM idempotency_keys WHERE key = ? AND until > ?";
    return this.#storage.first<{ execution: number }>(sql, key, Date.now())?.execution;
  }

  /** Returns a time by which `sweep` should run. */
  remember(key: string, execution: number): number {
    const until = Date.now() + REMEMBERED_MS;
    this.#storage.query("INSERT OR REPLACE INTO idempotency_keys VALUES (?, ?, ?)", key, execution, until);
    return until;
  }

  /** Scans the table, so it is for once a day. Returns when to sweep again, if any key is left. */
  sweep(): number | undefined {
    this.#storage.query("DELETE FROM idempotency_keys WHERE until <= ?", Date.now());
    return this.#storage.first("SELECT 1 FROM idempotency_keys LIMIT 1") && Date.now() + REMEMBERED_MS;
  }
}
