/** A run's parameters, variables, item lists and results: concealed in storage, and read only when used. */
import { LIMITS } from "../../schema/limits.ts";
import { fault } from "../expression/syntax.ts";
import { type Cipher, type Concealed, conceal, restore, type Value } from "../secret.ts";
import type { Table } from "./host.ts";

/** A result holds up to an action's whole output, and `result()` shows the fields of its `data` twice. */
export const LARGEST_VALUE = 2 * LIMITS.outputBytes + 1024 * 1024;
/** Parsed JSON takes several times its length, and an actor has 128 MB. */
const CACHED_CHARACTERS = 12 * 1024 * 1024;
const READ_CHARACTERS = 32 * 1024 * 1024;

export const sizeOf = ({ text, sealed }: Concealed): number => text.length + (sealed?.length ?? 0);

export class ValueStore {
  readonly #table: Table<Concealed>;
  readonly #cipher: Cipher;
  /** Least recently used first. */
  readonly #cache = new Map<number, { value: Value; size: number }>();
  #cachedSize = 0;
  #readSize = 0;

  constructor(table: Table<Concealed>, cipher: Cipher) {
    this.#table = table;
    this.#cipher = cipher;
  }

  /** Null if nothing is stored. */
  get(key: number): Value {
    const entry = this.#cache.get(key) ?? this.#read(key);
    this.#forget(key);
    this.#cache.set(key, entry);
    this.#cachedSize += entry.size;
    for (const oldest of this.#cache.keys()) {
      if (this.#cachedSize <= CACHED_CHARACTERS || oldest === key) break;
      this.#forget(oldest);
    }
    return entry.value;
  }

  set(key: number, value: Value): void {
    this.setConcealed(key, conceal(value, this.#cipher));
  }

  setConcealed(key: number, value: Concealed): void {
    this.#forget(key);
    this.#table.put(key, value);
  }

  /** Bounds what `use` may read, since all of it could be in memory at once. */
  reading<T>(use: () => T): T {
    this.#readSize = 0;
    return use();
  }

  #read(key: number): { value: Value; size: number } {
    const stored = this.#table.get(key);
    if (!stored) return { value: null, size: 0 };
    this.#readSize += sizeOf(stored);
    if (this.#readSize > READ_CHARACTERS) {
      throw fault(`reads more than ${READ_CHARACTERS / 1024 / 1024} MB of results and variables`);
    }
    return { value: restore(stored, this.#cipher), size: sizeOf(stored) };
  }

  #forget(key: number): void {
    this.#cachedSize -= this.#cache.get(key)?.size ?? 0;
    this.#cache.delete(key);
  }
}
