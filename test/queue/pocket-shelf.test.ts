import { DatabaseSync } from "node:sqlite";
import * as fc from "fast-check";
import { expect, test } from "vitest";
import { PocketShelf } from "../../durable-objects/actor/pocket-shelf.ts";
import { SeenMail } from "../../durable-objects/actor/seen-mail.ts";
import { ActorStorage } from "../../durable-objects/actor/storage.ts";

/** An actor's storage over Node's SQLite. Each call of `wake` is a new life, with only what was saved. */
function disk() {
  const database = new DatabaseSync(":memory:");
  const exec = (sql, ...values) => {
    const rows = sql.startsWith("CREATE") ? (database.exec(sql) ?? []) : database.prepare(sql).all(...values);
    return rows.values();
  };
  return {
    wake: () => new ActorStorage({ sql: { exec } }, "actor"),
    rowsWritten: () => database.prepare("SELECT total_changes() AS count").get().count,
  };
}

const key = fc.constantFrom(1, 2, 3, 10, 11, 2 ** 33, 2 ** 33 + 1);
const tag = fc.constantFrom("", "a", "b", "ab");
const length = fc.oneof(
  { weight: 20, arbitrary: fc.integer({ min: 0, max: 9_000 }) },
  { weight: 1, arbitrary: fc.constantFrom(20_000, 700_000) },
);
const step = fc.record({
  type: fc.constantFrom("put", "put", "delete", "retag", "restart"),
  key,
  tag,
  length,
});

test("a pocket shelf behaves as a sorted map, wherever its documents lie, across restarts", async () => {
  const property = fc.property(fc.array(step, { maxLength: 40, size: "max" }), (steps) => {
    const { wake } = disk();
    let storage = wake();
    let shelf = new PocketShelf(storage, "things");
    const model = new Map();
    for (const [serial, { type, key, tag, length }] of steps.entries()) {
      if (type === "put") {
        const document = String(serial).padEnd(length, "é");
        if (model.has(key)) shelf.put(key, document, tag);
        else shelf.add(key, document, tag);
        model.set(key, { document, tag });
      } else if (type === "delete") {
        shelf.delete(key);
        model.delete(key);
      } else if (type === "retag") {
        shelf.retag(key, tag);
        if (model.has(key)) model.get(key).tag = tag;
      } else {
        storage.ledger.save();
        storage = wake();
        shelf = new PocketShelf(storage, "things");
      }
      const sorted = [...model].sort(([a], [b]) => a - b);
      expect([...shelf.tags()]).toEqual(sorted.map(([key, { tag }]) => [key, tag]));
      expect(shelf.get(key)).toBe(model.get(key)?.document);
      expect(shelf.findLast("a")).toBe(sorted.findLast(([, { tag }]) => tag.includes("a"))?.[1].document);
      expect(shelf.isEmpty).toBe(model.size === 0);
    }
  });
  await fc.assert(property, { seed: 1, numRuns: 100 });
});

test("a small document and a receipt cost no row beside the ledger's", () => {
  const { wake, rowsWritten } = disk();
  const storage = wake();
  const shelf = new PocketShelf(storage, "things");
  shelf.add(1, { small: true });
  new SeenMail(storage).remember("sender", { through: 1, replies: {} });
  storage.ledger.save();
  shelf.delete(1);
  storage.ledger.save();
  expect(rowsWritten()).toBe(2);
});

test("every sender's last receipt is kept, however many there are, in a ledger that stays small", () => {
  const { wake } = disk();
  const storage = wake();
  const seen = new SeenMail(storage);
  const senders = Array.from({ length: 500 }, (_, index) => `workflow:${index}`);
  for (const through of [1, 2])
    for (const sender of senders) seen.remember(sender, { through, replies: { [through]: sender } });
  storage.ledger.save();
  const later = new SeenMail(wake());
  for (const sender of senders)
    expect(later.lastReceipt(sender)).toEqual({ through: 2, replies: { 2: sender } });
  expect(JSON.stringify(storage.ledger.entries).length).toBeLessThan(5_000);
});
