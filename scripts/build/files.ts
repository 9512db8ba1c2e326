import { randomUUID } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, renameSync, writeFileSync } from "node:fs";
import { dirname, join, relative, resolve } from "node:path";

export const ROOT = resolve(import.meta.dirname, "../..");

export const fromRoot = (...parts: string[]) => resolve(ROOT, ...parts);

/** Every file below a directory, relative to it and sorted. None if the directory is missing. */
export function filesIn(directory: string): string[] {
  if (!existsSync(directory)) return [];
  return readdirSync(directory, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => relative(directory, join(entry.parentPath, entry.name)))
    .sort();
}

/** A second build, or a server that is starting, sees the old file or the new one, never half of either. */
export function replaceFile(path: string, contents: string | Uint8Array, mode = 0o644): void {
  const draft = fromRoot("dist/.build", randomUUID());
  for (const file of [draft, path]) mkdirSync(dirname(file), { recursive: true });
  writeFileSync(draft, contents, { mode });
  renameSync(draft, path);
}
