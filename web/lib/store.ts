import { useLayoutEffect, useState } from "preact/hooks";

/** A value that lives outside the component tree, such as the session or the address. */
export class Store<T> {
  #value: T;
  readonly #listeners = new Set<(value: T) => void>();

  constructor(value: T) {
    this.#value = value;
  }

  get value(): T {
    return this.#value;
  }

  set(value: T): void {
    this.#value = value;
    for (const listener of [...this.#listeners]) listener(value);
  }

  /** Returns the function that ends the subscription. */
  subscribe(listener: (value: T) => void): () => void {
    this.#listeners.add(listener);
    return () => void this.#listeners.delete(listener);
  }
}

export function useStore<T>(store: Store<T>): T {
  const [, setSeen] = useState({ value: store.value });
  useLayoutEffect(() => store.subscribe((value) => setSeen({ value })), [store]);
  return store.value;
}

/** Text that outlives the page and is shared by its tabs. Where the browser forbids storage, it lasts one page. */
export function savedStore(key: string): Store<string | null> {
  const store = new Store<string | null>(null);
  try {
    store.set(localStorage.getItem(key));
  } catch {
    return store;
  }
  store.subscribe((text) => (text === null ? localStorage.removeItem(key) : localStorage.setItem(key, text)));
  addEventListener("storage", () => {
    const text = localStorage.getItem(key);
    if (text !== store.value) store.set(text);
  });
  return store;
}
