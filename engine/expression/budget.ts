/** Limits by count, since a Worker's clock stands still while it computes. */
import { ExactNumber } from "../../schema/json.ts";
import { LIMITS } from "../../schema/limits.ts";
import { Secret, type Value } from "../secret.ts";
import { fault } from "./syntax.ts";

/** One unit is about one character read or written. */
const MAX_WORK = 100_000_000;
/** What one node or element costs in those units. */
export const STEP = 16;
/** Room for a document at the nesting limit inside a template at the nesting limit. */
const MAX_DEPTH = 2 * LIMITS.nestingDepth;
const REMEMBERED_SIZE = 4096;

interface Measure {
  /** About the length of the value as JSON. */
  size: number;
  depth: number;
  holdsSecret: boolean;
}

/** Values never change, so a loop that reads one large value at every turn measures it once. */
const measures = new WeakMap<object, Measure>();

export function measure(value: Value): Measure {
  if (value instanceof Secret) return { ...measure(value.value), holdsSecret: true };
  if (value === null || typeof value !== "object" || value instanceof ExactNumber) {
    return { size: String(value).length + (typeof value === "string" ? 2 : 0), depth: 0, holdsSecret: false };
  }
  const known = measures.get(value);
  if (known) return known;
  const total = { size: 1, depth: 1, holdsSecret: false };
  if (!Array.isArray(value)) for (const key of Object.keys(value)) total.size += key.length + 3;
  for (const member of Array.isArray(value) ? value : Object.values(value)) {
    const { size, depth, holdsSecret } = measure(member);
    total.size += size + 1;
    total.depth = Math.max(total.depth, depth + 1);
    total.holdsSecret ||= holdsSecret;
  }
  if (total.size >= REMEMBERED_SIZE) measures.set(value, total);
  return total;
}

export class Budget {
  readonly #maxSize: number;
  #spent = 0;

  constructor(maxSize: number = LIMITS.parameterBytes) {
    this.#maxSize = maxSize;
  }

  spend(work: number): void {
    this.#spent += work;
    if (this.#spent > MAX_WORK) throw fault("takes more steps than one evaluation may");
  }

  /** Call before building something whose size is known ahead. */
  allow(size: number): void {
    if (size <= this.#maxSize) return;
    throw fault(`the result is larger than ${Math.floor(this.#maxSize / 1024 / 1024)} MB`);
  }

  admit<T extends Value>(value: T): T {
    const { size, depth } = measure(value);
    this.allow(size);
    if (depth > MAX_DEPTH) throw fault(`the result is nested deeper than ${MAX_DEPTH} levels`);
    return value;
  }
}
