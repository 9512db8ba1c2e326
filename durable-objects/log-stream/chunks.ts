import { OutputStream } from "../../schema/runner-protocol.ts";
import type { ActorStorage } from "../actor/storage.ts";

/** Output as it was posted, one row a post, keyed by the offset at which each ends. */
export class Chunks {
  readonly #storage: ActorStorage;

  constructor(storage: ActorStorage) {
    this.#storage = storage;
    for (const stream of OutputStream.options) {
      storage.define(
        `CREATE TABLE IF NOT EXISTS ${stream} (ending INTEGER PRIMARY KEY, bytes BLOB NOT NULL)`,
      );
    }
  }

  sizeOf(stream: OutputStream): number {
    return (
      this.#storage.first<{ size: number | null }>(`SELECT max(ending) AS size FROM ${stream}`)?.size ?? 0
    );
  }

  add(stream: OutputStream, offset: number, bytes: Uint8Array<ArrayBuffer>): void {
    this.#storage.query(`INSERT INTO ${stream} VALUES (?, ?)`, offset + bytes.length, bytes.buffer);
  }

  read(stream: OutputStream, offset: number): Uint8Array {
    const sql = `SELECT ending, bytes FROM ${stream} WHERE ending > ? ORDER BY ending`;
    const rows = this.#storage.query<{ ending: number; bytes: ArrayBuffer }>(sql, offset).toArray();
    const whole = new Uint8Array((rows.at(-1)?.ending ?? offset) - offset);
    for (const { ending, bytes } of rows) {
      const start = ending - bytes.byteLength - offset;
      whole.set(new Uint8Array(bytes, Math.max(0, -start)), Math.max(0, start));
    }
    return whole;
  }

  clear(): void {
    for (const stream of OutputStream.options) this.#storage.query(`DELETE FROM ${stream}`);
  }
}
