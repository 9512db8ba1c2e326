import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import type { Tree } from "../../engine/registry/checksum.ts";

/** The files that a directory's checksum covers: links, and all that lies in `.git`, are left out. */
export function readTree(directory: string, folder = ""): Tree {
  return readdirSync(join(directory, folder), { withFileTypes: true }).flatMap((entry): Tree => {
    const path = folder + entry.name;
    if (entry.name === ".git") return [];
    if (entry.isDirectory()) return readTree(directory, `${path}/`);
    return entry.isFile() ? [[path, () => readFileSync(join(directory, path))]] : [];
  });
}
