import { accessSync, constants, statSync } from "node:fs";
import { rm } from "node:fs/promises";
import { delimiter, join, resolve } from "node:path";

/** For calls whose failure only means "not there" or "not possible here". */
export function attempt<T>(call: () => T): T | undefined {
  try {
    return call();
  } catch {
    return undefined;
  }
}

export const isFile = (path: string): boolean => attempt(() => statSync(path).isFile()) ?? false;

export const isWithin = (path: string, directory: string): boolean =>
  path === directory || path.startsWith(directory.endsWith("/") ? directory : `${directory}/`);

/** Every executable of that name on the runner's `PATH`, or the path itself if it is one. */
export function findExecutables(name: string, searchPath = process.env.PATH ?? ""): string[] {
  const candidates = name.includes("/") ? [name] : searchPath.split(delimiter).map((dir) => join(dir, name));
  return candidates
    .map((path) => resolve(path))
    .filter((path) => isFile(path) && attempt(() => accessSync(path, constants.X_OK) ?? true));
}

/** Never fails: what cannot be removed now is tried again at the next start. */
export function discard(path: string): Promise<void> {
  return rm(path, { recursive: true, force: true }).catch(() => {});
}
