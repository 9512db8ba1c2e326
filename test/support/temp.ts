import { mkdtempSync } from "node:fs";
import { join } from "node:path";
import { inject } from "vitest";

declare module "vitest" {
  interface ProvidedContext {
    tempRoot: string;
  }
}

/** A new, empty folder, removed when the run ends. */
export function tempDir(prefix = "dir"): string {
  return mkdtempSync(join(inject("tempRoot"), `${prefix}-`));
}
