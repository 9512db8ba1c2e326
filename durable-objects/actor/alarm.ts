/** Cloudflare runs an alarm up to a minute late. One that is later still has been dropped. */
const OVERDUE_MS = 90_000;

/** An actor's one alarm, set only when that brings it forward: each setting is a billed row. */
export class Alarm {
  readonly #storage: DurableObjectStorage;
  #setFor: number | null = null;

  constructor(storage: DurableObjectStorage) {
    this.#storage = storage;
  }

  async load(): Promise<void> {
    this.#setFor = await this.#storage.getAlarm();
  }

  ringBy(time: number): void {
    if (this.#setFor !== null && this.#setFor <= time && this.#setFor > Date.now() - OVERDUE_MS) return;
    this.#setFor = time;
    // Not awaited, so that it is committed together with the writes just before it.
    void this.#storage.setAlarm(time);
  }

  /** Resolves once it is on disk. */
  async ringSurelyBy(time: number): Promise<void> {
    this.ringBy(time);
    await this.#storage.sync();
  }

  rang(): void {
    this.#setFor = null;
  }
}
