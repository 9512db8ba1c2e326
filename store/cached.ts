/** Writers say when a value is stale, so this is only the backstop for a notice that was lost. */
const DEFAULT_MAX_AGE_MS = 60_000;

/** A value read from the catalog. In steady use it is renewed in the background, so no caller waits for D1. */
export class Cached<T> {
  readonly #load: () => Promise<T>;
  readonly #maxAgeMs: number;
  #held: { value: T; loadedAt: number } | undefined;
  #loading: Promise<void> | undefined;

  constructor(load: () => Promise<T>, maxAgeMs = DEFAULT_MAX_AGE_MS) {
    this.#load = load;
    this.#maxAgeMs = maxAgeMs;
  }

  /** Never resolves to a value that was read before the latest `invalidate`. */
  async get(): Promise<T> {
    if (this.#held && this.#age(this.#held) < this.#maxAgeMs) {
      // A failed renewal surfaces once the value has expired.
      if (this.#age(this.#held) > this.#maxAgeMs / 2) this.#renew().catch(() => {});
      return this.#held.value;
    }
    this.#held = undefined;
    return this.#fresh();
  }

  /** For use after an await, when the value may have been invalidated meanwhile. */
  peek(): T | undefined {
    return this.#held?.value;
  }

  invalidate(): void {
    this.#held = undefined;
    this.#loading = undefined;
  }

  async #fresh(): Promise<T> {
    while (!this.#held) await this.#renew();
    return this.#held.value;
  }

  #age(held: { loadedAt: number }): number {
    return Date.now() - held.loadedAt;
  }

  #renew(): Promise<void> {
    if (this.#loading) return this.#loading;
    const loading: Promise<void> = this.#load()
      .then((value) => {
        if (this.#loading === loading) this.#held = { value, loadedAt: Date.now() };
      })
      .finally(() => {
        if (this.#loading === loading) this.#loading = undefined;
      });
    this.#loading = loading;
    return loading;
  }
}
