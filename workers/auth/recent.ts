import type { Context } from "../http/route.ts";

/** Other isolates hear nothing of a change, so this is how long a revoked right can outlive its revocation. */
const MAX_AGE_MS = 25_000;
const MOST_ENTRIES = 2_000;

let generation = 0;

/** After any change to identities, tokens, permission sets or sensors: this isolate sees it at once. */
export function forgetRecentAccess(): void {
  generation++;
}

/**
 * What this isolate lately read of the catalog, by key. Unlike `Cached`, it shares only settled values between
 * requests, because a pending read dies with the request that began it.
 */
export class Recent<Key, Value> {
  readonly #entries = new Map<Key, { value: Value; readAt: number; generation: number; renewing: boolean }>();
  readonly #load: (env: Context["env"], key: Key) => Promise<Value | undefined>;

  constructor(load: (env: Context["env"], key: Key) => Promise<Value | undefined>) {
    this.#load = load;
  }

  async get(c: Context, key: Key): Promise<Value | undefined> {
    const entry = this.#entries.get(key);
    if (entry?.generation !== generation || Date.now() - entry.readAt >= MAX_AGE_MS) return this.read(c, key);
    if (Date.now() - entry.readAt > MAX_AGE_MS / 2 && !entry.renewing) {
      entry.renewing = true;
      // A failed renewal surfaces once the entry has expired.
      c.waitUntil(this.read(c, key).catch(() => {}));
    }
    return entry.value;
  }

  /** Past the cache, and into it. */
  async read(c: Context, key: Key): Promise<Value | undefined> {
    const begun = { readAt: Date.now(), generation, renewing: false };
    const value = await this.#load(c.env, key);
    if (this.#entries.size >= MOST_ENTRIES) this.#entries.clear();
    if (value === undefined) this.#entries.delete(key);
    else this.#entries.set(key, { value, ...begun });
    return value;
  }
}
