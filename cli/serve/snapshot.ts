import { constants, copyFileSync, existsSync, globSync, mkdirSync, rmSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import { AttuneError } from "../../schema/errors.ts";
import { type DataDir, tryLock } from "./data-dir.ts";
import { pause } from "./pause.ts";
import { runningServer } from "./running-server.ts";

/** File times are coarse: two writes closer together than this may leave the same one. */
const SETTLED_MS = 2_000;
const MOST_PASSES = 5;

/**
 * Copies the server's state as it was at one instant, and resolves to how long that held the server up.
 * Each actor has a database of its own and they must agree on what mail has passed between them, so no
 * database's own backup would do. The copy is what a crash at that instant would have left.
 */
export async function snapshot(dataDir: DataDir, target: string): Promise<number> {
  const mirror = new Mirror(dataDir.state, target);
  using whileStopped = tryLock(dataDir);
  if (whileStopped) {
    mirror.update();
    return 0;
  }
  const pid = runningServer(dataDir).workerd_pid;
  mirror.update({ writtenBefore: Date.now() - SETTLED_MS });

  const pausedAt = Date.now();
  using _paused = await pause(pid);
  for (let pass = 0; pass < MOST_PASSES; pass++) {
    if (!mirror.update()) return Date.now() - pausedAt;
  }
  throw new AttuneError("CONFLICT", "The data kept changing while the server was paused. Try again.");
}

class Mirror {
  readonly #source: string;
  readonly #target: string;
  /** The size and time that each file had just before it was copied. */
  readonly #copied = new Map<string, string>();

  constructor(source: string, target: string) {
    this.#source = source;
    this.#target = target;
  }

  /** Returns whether anything had changed. */
  update({ writtenBefore = Number.POSITIVE_INFINITY } = {}): boolean {
    const gone = new Set(this.#copied.keys());
    let hasChanged = false;
    // SQLite rebuilds its shared-memory files.
    for (const name of globSync("**", { cwd: this.#source }).filter((name) => !name.endsWith("-shm"))) {
      const stat = statSync(join(this.#source, name), { throwIfNoEntry: false });
      if (!stat?.isFile() || stat.mtimeMs > writtenBefore) continue;
      gone.delete(name);
      const version = `${stat.size} ${stat.mtimeMs}`;
      if (this.#copied.get(name) === version) continue;
      hasChanged = true;
      if (this.#copy(name)) this.#copied.set(name, version);
    }
    for (const name of gone) {
      rmSync(join(this.#target, name));
      this.#copied.delete(name);
    }
    return hasChanged || gone.size > 0;
  }

  #copy(name: string): boolean {
    const [from, to] = [join(this.#source, name), join(this.#target, name)];
    mkdirSync(dirname(to), { recursive: true });
    try {
      copyFileSync(from, to, constants.COPYFILE_FICLONE);
      return true;
    } catch (error) {
      // An actor that goes idle removes its write-ahead log.
      if (existsSync(from)) throw error;
      return false;
    }
  }
}
