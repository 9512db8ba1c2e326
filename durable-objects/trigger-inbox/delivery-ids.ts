import type { ActorStorage } from "../actor/storage.ts";

const SWEPT_AT_A_TIME = 5_000;

export type FirstDelivery = { event: number; received_at: number };

/** The deliveries that were accepted lately, by id. An index on their expiry would double the rows written. */
export class DeliveryIds {
  readonly #storage: ActorStorage;

  constructor(storage: ActorStorage) {
    this.#storage = storage;
    storage.define(
      `CREATE TABLE IF NOT EXISTS delivery_ids
       (id TEXT PRIMARY KEY, event INTEGER NOT NULL, received_at INTEGER NOT NULL) WITHOUT ROWID`,
    );
  }

  find(ids: string[], since: number): FirstDelivery | undefined {
    const sql = "SELECT event, received_at FROM delivery_ids WHERE id = ? AND received_at > ?";
    return ids.map((id) => this.#storage.first<FirstDelivery>(sql, id, since)).find(Boolean);
  }

  remember(ids: string[], { event, received_at }: FirstDelivery): void {
    for (const id of ids)
      this.#storage.query("INSERT OR REPLACE INTO delivery_ids VALUES (?, ?, ?)", id, event, received_at);
  }

  /** Forgets the old ones among the ids that follow `after`. Returns where to go on; nothing at the end. */
  sweep(after: string, since: number): string | undefined {
    const last = this.#storage.first<{ id: string }>(
      "SELECT id FROM delivery_ids WHERE id > ? ORDER BY id LIMIT 1 OFFSET ?",
      after,
      SWEPT_AT_A_TIME,
    )?.id;
    const sql = "DELETE FROM delivery_ids WHERE id > ? AND id <= ? AND received_at <= ?";
    this.#storage.query(sql, after, last ?? "\u{10ffff}", since);
    return last;
  }

  get isEmpty(): boolean {
    return this.#storage.first("SELECT id FROM delivery_ids LIMIT 1") === undefined;
  }
}
