/** Directories that are built once, on first need. */
import { existsSync, mkdirSync, readdirSync, rmSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { attempt, discard } from "./files.ts";

const READY = ".ready";
const KEEP_UNUSED_MS = 30 * 24 * 3600 * 1000;

/**
 * A directory is built where it will stay, because a venv cannot be moved. It counts as built only once a
 * marker lies beside it, whose time also says when it was last used.
 */
export class DirectoryCache {
  readonly #root: string;
  readonly #building = new Map<string, Promise<string>>();

  constructor(root: string) {
    this.#root = root;
  }

  obtain(name: string, build: (directory: string) => Promise<void>, rebuild = false): Promise<string> {
    const directory = join(this.#root, name);
    const underWay = this.#building.get(name);
    if (underWay) return underWay;
    if (!rebuild && existsSync(directory + READY) && existsSync(directory)) {
      attempt(() => utimesSync(directory + READY, new Date(), new Date()));
      return Promise.resolve(directory);
    }
    const building = this.#build(directory, build).finally(() => this.#building.delete(name));
    this.#building.set(name, building);
    return building;
  }

  /** Only while nothing runs: a sensor may use a directory for longer than this keeps it. */
  async removeUnused(): Promise<void> {
    for (const entry of readdirSync(this.#root, { withFileTypes: true })) {
      if (!entry.isDirectory()) continue;
      const directory = join(this.#root, entry.name);
      const usedAt = attempt(() => statSync(directory + READY).mtimeMs) ?? 0;
      if (Date.now() - usedAt < KEEP_UNUSED_MS) continue;
      await discard(directory + READY);
      await discard(directory);
    }
  }

  async #build(directory: string, build: (directory: string) => Promise<void>): Promise<string> {
    rmSync(directory + READY, { force: true });
    await discard(directory);
    try {
      mkdirSync(directory);
      await build(directory);
      writeFileSync(directory + READY, "");
      return directory;
    } catch (error) {
      await discard(directory);
      throw error;
    }
  }
}
