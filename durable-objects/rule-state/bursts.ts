import { Shelf } from "../actor/shelf.ts";
import type { ActorStorage } from "../actor/storage.ts";
import type { Match } from "./messages.ts";

/** A run of events under one debounce key. `outcome` and `created` are its latest event's. */
export type Burst = { key: string; first_at: number; due: number; outcome: number; created: string };

/** The events that a rule's debounce is holding: the latest under each key. */
export class Bursts {
  readonly #storage: ActorStorage;
  readonly #matches: Shelf<Match>;
  #count: number | undefined;

  constructor(storage: ActorStorage) {
    this.#storage = storage;
    this.#matches = new Shelf(storage, "burst_matches");
    storage.define(
      `CREATE TABLE IF NOT EXISTS bursts
       (key TEXT PRIMARY KEY, first_at INTEGER, due INTEGER, outcome INTEGER, created TEXT) WITHOUT ROWID;
       CREATE INDEX IF NOT EXISTS bursts_due ON bursts (due, outcome)`,
    );
  }

  get count(): number {
    this.#count ??=
      this.#storage.first<{ count: number }>("SELECT count(*) AS count FROM bursts")?.count ?? 0;
    return this.#count;
  }

  get(key: string): Burst | undefined {
    return this.#storage.first<Burst>("SELECT * FROM bursts WHERE key = ?", key);
  }

  get earliest(): Burst | undefined {
    return this.#storage.first<Burst>("SELECT * FROM bursts ORDER BY due, outcome LIMIT 1");
  }

  get all(): Burst[] {
    return this.#storage.query<Burst>("SELECT * FROM bursts").toArray();
  }

  matchOf(burst: Burst): Match | undefined {
    return this.#matches.get(burst.outcome);
  }

  /** For a key that has no burst. */
  add({ key, first_at, due }: Pick<Burst, "key" | "first_at" | "due">, match: Match): void {
    this.#count = this.count + 1;
    const { outcome, event } = match;
    this.#storage.query(
      "INSERT INTO bursts VALUES (?, ?, ?, ?, ?)",
      key,
      first_at,
      due,
      outcome,
      event.created,
    );
    this.#matches.add(outcome, match);
  }

  endAllBy(time: number): void {
    this.#storage.query("UPDATE bursts SET due = ? WHERE due > ?", time, time);
  }

  remove(burst: Burst): void {
    this.#count = this.count - 1;
    this.#storage.query("DELETE FROM bursts WHERE key = ?", burst.key);
    this.#matches.delete(burst.outcome);
  }

  /** Goes back to what is stored. */
  forget(): void {
    this.#count = undefined;
  }
}
