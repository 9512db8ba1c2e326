import type { Receipt } from "./mail.ts";
import type { ActorStorage } from "./storage.ts";

const DAY_MS = 86_400_000;
/** Far longer than a sender takes to retry. */
const REMEMBERED_DAYS = 7;
/** Up to this, receipts lie in the ledger, where they cost no rows. */
const LEDGER_CHARACTERS = 4_000;

/**
 * The last receipt given to each sender. A sender has one envelope under way at a time and resends from
 * its oldest unconfirmed message, so this is enough to drop every repeat and to answer it as before.
 */
export class SeenMail {
  readonly #storage: ActorStorage;

  constructor(storage: ActorStorage) {
    this.#storage = storage;
    storage.define(
      "CREATE TABLE IF NOT EXISTS seen_mail (sender TEXT PRIMARY KEY, day INTEGER, receipt TEXT) WITHOUT ROWID",
    );
  }

  lastReceipt(sender: string): Receipt {
    const recent = this.#storage.ledger.entries.receipts[sender];
    if (recent) return recent;
    const row = this.#storage.first<{ receipt: string }>(
      "SELECT receipt FROM seen_mail WHERE sender = ?",
      sender,
    );
    return row ? JSON.parse(row.receipt) : { through: 0, replies: {} };
  }

  remember(sender: string, { through, replies }: Receipt): void {
    const { entries } = this.#storage.ledger;
    entries.receipts[sender] = { through, replies };
    if (JSON.stringify(entries.receipts).length <= LEDGER_CHARACTERS) return;
    this.#file(entries.receipts);
    entries.receipts = {};
  }

  #file(receipts: Record<string, Receipt>): void {
    const { day } = this.#storage.ledger.entries;
    if (Date.now() - day.startedAt >= DAY_MS) {
      day.count++;
      day.startedAt = Date.now();
      this.#storage.query("DELETE FROM seen_mail WHERE day < ?", day.count - REMEMBERED_DAYS);
    }
    for (const [sender, receipt] of Object.entries(receipts)) {
      const sql = "INSERT OR REPLACE INTO seen_mail VALUES (?, ?, ?)";
      this.#storage.query(sql, sender, day.count, JSON.stringify(receipt));
    }
  }
}
