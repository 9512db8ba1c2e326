import type { ActorStorage } from "../actor/storage.ts";

export type WindowGate = "throttle" | "threshold";

/** The open throttle and threshold windows of one rule, a row to each gate and key. */
export class Windows {
  readonly #storage: ActorStorage;
  #count: number | undefined;

  constructor(storage: ActorStorage) {
    this.#storage = storage;
    storage.define(
      `CREATE TABLE IF NOT EXISTS windows
       (gate TEXT, key TEXT, latest INTEGER NOT NULL, times TEXT NOT NULL, PRIMARY KEY (gate, key)) WITHOUT ROWID`,
    );
  }

  get count(): number {
    this.#count ??=
      this.#storage.first<{ count: number }>("SELECT count(*) AS count FROM windows")?.count ?? 0;
    return this.#count;
  }

  get(gate: WindowGate, key: string): number[] | undefined {
    const row = this.#storage.first<{ times: string }>(
      "SELECT times FROM windows WHERE gate = ? AND key = ?",
      gate,
      key,
    );
    return row && JSON.parse(row.times);
  }

  /** `before` is what `get` gave. An empty window takes no row. */
  replace(gate: WindowGate, key: string, before: number[] | undefined, times: number[]): void {
    const text = JSON.stringify(times);
    if (text === JSON.stringify(before ?? [])) return;
    this.#count = this.count + (times.length > 0 ? 1 : 0) - (before ? 1 : 0);
    if (times.length === 0) this.#storage.query("DELETE FROM windows WHERE gate = ? AND key = ?", gate, key);
    else
      this.#storage.query(
        "INSERT OR REPLACE INTO windows VALUES (?, ?, ?, ?)",
        gate,
        key,
        Math.max(...times),
        text,
      );
  }

  /** Drops the windows in which nothing has happened since then. */
  sweep(gate: WindowGate, since: number): void {
    this.#storage.query("DELETE FROM windows WHERE gate = ? AND latest <= ?", gate, since);
    this.forget();
  }

  /** Goes back to what is stored. */
  forget(): void {
    this.#count = undefined;
  }
}
