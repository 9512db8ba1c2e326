/** The address is the state of every view, so that any of them can be shared and reloaded. */
import { Store, useStore } from "./store.ts";

export type Query = Record<string, string | number | boolean | null | undefined>;

export const address = new Store(new URL(location.href));

export function navigate(to: string, { replace = false } = {}): void {
  history[replace ? "replaceState" : "pushState"](null, "", to);
  address.set(new URL(location.href));
}

/** Empty values are left out. */
export function withQuery(path: string, query: Query): string {
  const given = Object.entries(query).filter(([, value]) => (value ?? "") !== "");
  const search = new URLSearchParams(given.map(([name, value]) => [name, String(value)])).toString();
  return search ? `${path}?${search}` : path;
}

export function useQuery(): Record<string, string | undefined> {
  return Object.fromEntries(useStore(address).searchParams);
}

/** The present address with some of its query changed. */
export function hereWith(changes: Query): string {
  const { pathname, searchParams } = address.value;
  return withQuery(pathname, { ...Object.fromEntries(searchParams), ...changes });
}

/** Makes plain links navigate in place; one that asks for a new tab or a download is left to the browser. */
export function followLinks(): void {
  addEventListener("popstate", () => address.set(new URL(location.href)));
  addEventListener("click", (event) => {
    const link = event.target instanceof Element && event.target.closest("a[href^='/']:not([target])");
    if (!link || event.metaKey || event.ctrlKey || event.shiftKey || event.altKey) return;
    event.preventDefault();
    navigate(link.getAttribute("href") ?? "/");
  });
}
