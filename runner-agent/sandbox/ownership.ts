import { lchownSync, readdirSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import { attempt } from "../files.ts";
import type { User } from "./command.ts";

/** Links are never followed: a command may have left one that points anywhere. */
export function giveTree(directory: string, user: User | null): void {
  if (!user) return;
  for (const entry of readdirSync(directory, { withFileTypes: true })) {
    const path = join(directory, entry.name);
    if (entry.isDirectory()) giveTree(path, user);
    else lchownSync(path, user.uid, user.gid);
  }
  lchownSync(directory, user.uid, user.gid);
}

/** Whether every directory above the path lets the user through. */
export function canReach(path: string, user: User): boolean {
  const parent = dirname(path);
  if (parent === path) return true;
  const stat = attempt(() => statSync(parent));
  if (!stat) return false;
  const searchBit = stat.uid === user.uid ? 0o100 : stat.gid === user.gid ? 0o010 : 0o001;
  return (stat.mode & searchBit) !== 0 && canReach(parent, user);
}
