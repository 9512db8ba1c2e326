import { existsSync } from "node:fs";
import { join } from "node:path";

const isGitDirectory = (path: string) => ["HEAD", "objects"].every((name) => existsSync(join(path, name)));

/** Where to read a local source's commits, or undefined to read its files. A bare repository has only commits. */
export function gitDirectoryOf(path: string, { wantsCommit }: { wantsCommit: boolean }): string | undefined {
  const found = [join(path, ".git"), path].find(isGitDirectory);
  return wantsCommit || found === path ? found : undefined;
}
