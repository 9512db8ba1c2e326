import type { ActorStorage } from "./storage.ts";

/** A row may be 2 MB, and a character up to three bytes. */
const PART_CHARACTERS = 600_000;
/** A document's parts take the row ids from `key * PARTS` on, so the table needs no index. */
const PARTS = 128;

/**
 * Documents of plain JSON under integer keys, of any size that the product allows: one row each, or several
 * when large. A short tag beside each lets an actor rebuild its bearings without reading the documents.
 */
export class Shelf<Document> {
  protected readonly storage: ActorStorage;
  protected readonly table: string;

  constructor(storage: ActorStorage, table: string) {
    this.storage = storage;
    this.table = table;
    storage.define(
      `CREATE TABLE IF NOT EXISTS ${table} (id INTEGER PRIMARY KEY, tag TEXT, text TEXT NOT NULL)`,
    );
  }

  get isEmpty(): boolean {
    return this.storage.first(`SELECT 1 FROM ${this.table} LIMIT 1`) === undefined;
  }

  get(key: number): Document | undefined {
    const text = this.text(key);
    return text === undefined ? undefined : JSON.parse(text);
  }

  text(key: number): string | undefined {
    const parts = this.storage
      .query<{ text: string }>(`SELECT text FROM ${this.table} WHERE id BETWEEN ? AND ?`, ...rowsOf(key))
      .toArray();
    return parts.length === 0 ? undefined : parts.map((part) => part.text).join("");
  }

  /** For a key that is not on the shelf. */
  add(key: number, document: Document, tag = ""): void {
    this.write(key, JSON.stringify(document), tag);
  }

  put(key: number, document: Document, tag = ""): void {
    this.#deleteParts(key, this.write(key, JSON.stringify(document), tag));
  }

  delete(key: number): void {
    this.#deleteParts(key, 0);
  }

  retag(key: number, tag: string): void {
    this.storage.query(`UPDATE ${this.table} SET tag = ? WHERE id = ?`, tag, key * PARTS);
  }

  /** In key order. */
  *documents(): Generator<Document> {
    for (const [key] of [...this.tags()]) yield JSON.parse(this.text(key) ?? "null");
  }

  clear(): void {
    this.storage.query(`DELETE FROM ${this.table}`);
  }

  /** In key order. */
  *tags(): Generator<[key: number, tag: string]> {
    const sql = `SELECT id, tag FROM ${this.table} WHERE tag IS NOT NULL ORDER BY id`;
    for (const { id, tag } of this.storage.query<{ id: number; tag: string }>(sql)) yield [id / PARTS, tag];
  }

  /** The document with the highest key whose tag contains `text`. Scans the tags. */
  findLast(text: string): Document | undefined {
    const key = this.lastKeyTagged(text);
    return key === undefined ? undefined : this.get(key);
  }

  protected lastKeyTagged(text: string): number | undefined {
    const sql = `SELECT id FROM ${this.table} WHERE instr(tag, ?) ORDER BY id DESC LIMIT 1`;
    const row = this.storage.first<{ id: number }>(sql, text);
    return row && row.id / PARTS;
  }

  /** Returns how many rows it took. */
  protected write(key: number, text: string, tag: string): number {
    const parts = split(text);
    if (parts.length > PARTS) throw new Error(`A document in ${this.table} is too large to store`);
    for (const [index, part] of parts.entries()) {
      const sql = `INSERT OR REPLACE INTO ${this.table} VALUES (?, ?, ?)`;
      this.storage.query(sql, key * PARTS + index, index === 0 ? tag : null, part);
    }
    return parts.length;
  }

  #deleteParts(key: number, fromPart: number): void {
    const [first, last] = rowsOf(key);
    this.storage.query(`DELETE FROM ${this.table} WHERE id BETWEEN ? AND ?`, first + fromPart, last);
  }
}

const rowsOf = (key: number): [number, number] => [key * PARTS, (key + 1) * PARTS - 1];

function split(text: string): string[] {
  const parts: string[] = [];
  for (let start = 0; start < text.length; ) {
    let end = start + PART_CHARACTERS;
    // Half a surrogate pair would not survive as UTF-8.
    if ((text.charCodeAt(end) & 0xfc00) === 0xdc00) end--;
    parts.push(text.slice(start, end));
    start = end;
  }
  return parts;
}
