import { savedStore } from "./store.ts";

/** `light` or `dark`; null follows the system. */
export const theme = savedStore("attune.theme");

export function followTheme(): void {
  const apply = () => document.documentElement.setAttribute("data-theme", theme.value ?? "system");
  theme.subscribe(apply);
  apply();
}
