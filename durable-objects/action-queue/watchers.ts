/** Requests that are held until an execution ends. They are lost with the actor, and their callers ask again. */
export class Watchers {
  readonly #byExecution = new Map<number, Set<() => void>>();

  untilEnd(execution: number, atMostSeconds: number): Promise<void> {
    const watchers = this.#byExecution.get(execution) ?? new Set();
    this.#byExecution.set(execution, watchers);
    return new Promise((resolve) => {
      const release = () => {
        clearTimeout(timer);
        watchers.delete(release);
        if (watchers.size === 0) this.#byExecution.delete(execution);
        resolve();
      };
      const timer = setTimeout(release, atMostSeconds * 1000);
      watchers.add(release);
    });
  }

  ended(execution: number): void {
    for (const release of this.#byExecution.get(execution) ?? []) release();
  }
}
