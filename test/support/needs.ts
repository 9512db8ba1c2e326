import { existsSync } from "node:fs";
import { delimiter, resolve } from "node:path";
import type { TestContext } from "vitest";

/** The path of a program, also where only root's PATH would find it. */
export function findTool(name: string): string | undefined {
  const directories = [...(process.env.PATH ?? "").split(delimiter), "/usr/sbin", "/sbin"];
  return directories.map((directory) => resolve(directory, name)).find((path) => existsSync(path));
}

/**
 * A hook that skips tests when a program is missing, and fails them under `CI=true`. Use it as
 * `beforeEach(needs("nginx"))`, or inside one test as `needs("nginx")(context)`.
 */
export function needs(...tools: string[]) {
  return ({ skip }: TestContext): void => {
    const missing = tools.filter((tool) => !findTool(tool));
    if (missing.length === 0) return;
    const reason = `needs ${missing.join(" and ")}, which this machine lacks`;
    if (process.env.CI === "true") throw new Error(`This test ${reason}`);
    skip(reason);
  };
}
