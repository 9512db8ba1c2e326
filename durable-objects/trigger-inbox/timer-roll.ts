import type { RuleSet } from "../../store/catalog/rule-set.ts";
import type { Outbox } from "../actor/outbox.ts";
import type { ActorStorage } from "../actor/storage.ts";

/**
 * A timer that was never started has nothing to wake it, so it cannot find out by itself that the server died
 * between its rule's write and the notice. Its trigger's inbox therefore calls the roll from time to time, and
 * has each rule that changed since the last call read the catalog again.
 */
export class TimerRoll {
  readonly #storage: ActorStorage;
  readonly #outbox: Outbox;

  constructor(storage: ActorStorage, outbox: Outbox) {
    this.#storage = storage;
    this.#outbox = outbox;
    storage.define(
      "CREATE TABLE IF NOT EXISTS timer_roll (rule INTEGER PRIMARY KEY, changed_at INTEGER NOT NULL)",
    );
  }

  /** Inside a commit. */
  call(rules: RuleSet["rules"]): void {
    const rows = this.#storage
      .query<{ rule: number; changed_at: number }>("SELECT * FROM timer_roll")
      .toArray();
    const unseen = new Map(rows.map((row) => [row.rule, row.changed_at]));
    for (const { rule, changedAt } of rules) {
      if (unseen.get(rule.id) !== changedAt) {
        this.#storage.query("INSERT OR REPLACE INTO timer_roll VALUES (?, ?)", rule.id, changedAt);
        this.#outbox.send("rule", rule.id, { type: "rule.sync", changedAt });
      }
      unseen.delete(rule.id);
    }
    for (const id of unseen.keys()) {
      this.#storage.query("DELETE FROM timer_roll WHERE rule = ?", id);
      this.#outbox.send("rule", id, { type: "rule.sync", changedAt: null });
    }
  }
}
