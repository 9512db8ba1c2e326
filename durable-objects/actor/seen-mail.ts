import type { Ledger } from "./ledger.ts";
import type { Receipt } from "./mail.ts";
import type { ActorStorage } from "./storage.ts";

const DAY_MS = 86_400_000;
/** Far longer than a sender takes to retry. */
const REMEMBERED_DAYS = 7;

/**
 * The last receipt given to each sender. A sender has one envelope under way at a time and resends from
 * its oldest unconfirmed message, so this is enough to drop every repeat and to answer it as before.
 */
export class SeenMail {
  readonly #storage: ActorStorage;
  readonly #ledger: Ledger;

  constructor(storage: ActorStorage, ledger: Ledger) {
    this.#storage = storage;
    this.#ledger = ledger;
    storage.define(
      "CREATE TABLE IF NOT EXISTS seen_mail (sender TEXT PRIMARY KEY, day INTEGER, receipt TEXT) WITHOUT ROWID",
    );
  }

  lastReceipt(sender: string): Receipt {
    const row = this.#storage.first<{ receipt: string }>(
      "SELECT receipt FROM seen_mail WHERE sender = ?",
      sender,
    );
    return row ? JSON.parse(row.receipt) : { through: 0, replies: {} };
  }

  remember(sender: string, { through, replies }: Receipt): void {
    const { day } = this.#ledger.entries;
    if (Date.now() - day.startedAt >= DAY_MS) {
      day.count++;
      day.startedAt = Date.now();
      this.#storage.query("DELETE FROM seen_mail WHERE day < ?", day.count - REMEMBERED_DAYS);
    }
    const receipt = JSON.stringify({ through, replies });
    this.#storage.query("INSERT OR REPLACE INTO seen_mail VALUES (?, ?, ?)", sender, day.count, receipt);
  }
}
