import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";

/** The files under a running server's directory that hold the text. Its journals may vanish during the search. */
export function filesHolding(directory: string, text: string): string[] {
  const holds = (path: string) => {
    try {
      return readFileSync(path).includes(text);
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === "ENOENT") return false;
      throw error;
    }
  };
  const entries = readdirSync(directory, { recursive: true, withFileTypes: true });
  return entries
    .flatMap((entry) => (entry.isFile() ? [join(entry.parentPath, entry.name)] : []))
    .filter(holds);
}
