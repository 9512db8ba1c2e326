/** All that a runner keeps on disk, and the lock that makes it one runner's alone. */
import { createHash, randomUUID } from "node:crypto";
import { linkSync, mkdirSync, readFileSync, realpathSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { AttuneError, messageOf } from "../schema/errors.ts";
import { attempt, discard } from "./files.ts";
import { birthOf } from "./sandbox/processes.ts";

export class StateDirectory {
  readonly root: string;
  /** The same instance is the same runner to the server. */
  readonly instance: string;

  static async open(path: string): Promise<StateDirectory> {
    try {
      const state = new StateDirectory(path);
      await discard(state.path("scratch"));
      for (const name of ["scratch", "bundles", "environments", "artifacts", "sensors"] as const) {
        mkdirSync(state.path(name), { recursive: true });
      }
      mkdirSync(state.path("spool"), { recursive: true, mode: 0o700 });
      // Without it, a package.json further up would decide whether a pack's .js files are modules.
      attempt(() => writeFileSync(join(state.root, "package.json"), "{}\n", { flag: "wx" }));
      return state;
    } catch (error) {
      const problem = `Cannot use the state directory ${path}: ${messageOf(error)}`;
      throw (
        AttuneError.from(error) ??
        new AttuneError("UNAVAILABLE", `${problem}. Choose another with --state-dir`)
      );
    }
  }

  private constructor(path: string) {
    // Root runs actions as another user, who must be able to read the packs that it unpacks.
    const isRoot = process.getuid?.() === 0;
    if (isRoot) process.umask(0o022);
    mkdirSync(path, { recursive: true, mode: isRoot ? 0o711 : 0o700 });
    this.root = realpathSync(path);
    this.#lock();
    this.instance = this.#readOrCreate("instance", randomUUID);
  }

  path(name: "scratch" | "bundles" | "environments" | "artifacts" | "sensors" | "spool"): string {
    return join(this.root, name);
  }

  unlock(): void {
    attempt(() => rmSync(join(this.root, "lock")));
  }

  #lock(): void {
    const lock = join(this.root, "lock");
    const claim = `${lock}.${process.pid}`;
    writeFileSync(claim, `${process.pid} ${birthOf(process.pid)}`);
    try {
      const [pid, birth] = attempt(() => readFileSync(lock, "utf8").split(" ")) ?? [];
      if (birth !== undefined && birthOf(Number(pid)) === birth) {
        const advice = "Give each runner its own --state-dir";
        throw new AttuneError("CONFLICT", `Another runner (process ${pid}) is using ${this.root}. ${advice}`);
      }
      if (pid !== undefined) rmSync(lock, { force: true });
      // Unlike a write, a link appears whole, and fails if another runner got there first.
      linkSync(claim, lock);
    } finally {
      rmSync(claim);
    }
  }

  #readOrCreate(name: string, create: () => string): string {
    const path = join(this.root, name);
    const kept = attempt(() => readFileSync(path, "utf8").trim());
    if (kept) return kept;
    const text = create();
    writeFileSync(`${path}.new`, text, { flush: true });
    renameSync(`${path}.new`, path);
    return text;
  }
}

/** A readable folder name that is safe for any ref, `..` included, and differs whenever a part does. */
export function folderName(ref: string, ...parts: unknown[]): string {
  const digest = createHash("sha256").update(JSON.stringify([ref, ...parts]));
  return `${ref.replace(/[^\w.-]/g, "_").slice(0, 32)}-${digest.digest("hex").slice(0, 20)}`;
}
