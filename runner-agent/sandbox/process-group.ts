/** Encloses a command in a process group: the same limits and clean environment, but nothing is hidden. */
import { spawn } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, mkdtempSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Writable } from "node:stream";
import { AttuneError } from "../../schema/errors.ts";
import { attempt, discard } from "../files.ts";
import type { Enclosure, Plan } from "./command.ts";
import { copyFetchFiles } from "./fetch-settings.ts";
import { launcher, SHELL } from "./launcher.ts";
import { canReach, giveTree } from "./ownership.ts";
import { MEMORY_DIRECTORY } from "./pipes.ts";
import { pidsWithVariable, sendSignal } from "./processes.ts";

/** Inherited by all that a command starts, so it finds those that left the group. */
const MARK_VARIABLE = "ATTUNE_RUN_MARK";

/** Each line lists the live groups. Its input ends when the runner does, however that happens. */
const WATCHDOG =
  'while read -r line; do groups=$line; done; for id in $groups; do kill -s KILL -- "-$id"; done';

export class ProcessGroups {
  readonly #scratch: string;
  readonly #mark: string;
  readonly #live = new Set<number>();
  #watchdog: Writable | undefined;
  #runs = 0;

  /** Also ends whatever an earlier runner with this scratch directory left behind. */
  constructor(scratch: string) {
    this.#scratch = scratch;
    this.#mark = `attune-${createHash("sha256").update(scratch).digest("hex").slice(0, 16)}-`;
    killMarked(this.#mark);
    for (const name of attempt(() => readdirSync(MEMORY_DIRECTORY)) ?? []) {
      if (name.startsWith(this.#mark)) void discard(join(MEMORY_DIRECTORY, name));
    }
  }

  enclose(plan: Plan): Enclosure {
    if (!plan.network) {
      throw new AttuneError(
        "UNAVAILABLE",
        "This pack may not use the network, which takes bubblewrap to enforce",
      );
    }
    const needed = [join(this.#scratch, "home"), ...plan.mounts.map(({ path }) => path)];
    const wanted = plan.user;
    const user = wanted && needed.every((path) => canReach(path, wanted)) ? wanted : null;
    const mark = `${this.#mark}${this.#runs++}-`;
    const home = mkdtempSync(join(this.#scratch, "home-"));
    if (plan.fetches) copyFetchFiles({ home });
    const files = this.#writePrivateFiles(plan.privateFiles, mark);
    const directories = files ? [home, files.directory] : [home];
    for (const directory of directories) giveTree(directory, user);
    const env = { HOME: home, TMPDIR: home, ...plan.env, ...files?.paths, [MARK_VARIABLE]: mark };
    return {
      ...launcher({ ...plan, env }, true),
      cwd: plan.cwd ?? home,
      user,
      inputs: [],
      started: (pid) => this.#watch(this.#live.add(pid)),
      signal: (pid, signal) => sendSignal(-pid, signal),
      exited: (pid) => {
        sendSignal(-pid, "SIGKILL");
        killMarked(mark);
        this.#live.delete(pid);
        this.#watch(this.#live);
      },
      dispose: () => directories.forEach(discard),
    };
  }

  close(): void {
    this.#watchdog?.end();
  }

  #writePrivateFiles(texts: Plan["privateFiles"], mark: string) {
    if (!texts) return undefined;
    const directory = mkdtempSync(
      join(existsSync(MEMORY_DIRECTORY) ? MEMORY_DIRECTORY : this.#scratch, mark),
    );
    const paths: Record<string, string> = {};
    for (const [variable, text] of Object.entries(texts)) {
      const path = join(directory, variable.toLowerCase());
      writeFileSync(path, text, { mode: 0o400 });
      paths[variable] = path;
    }
    return { directory, paths };
  }

  #watch(groups: Set<number>): void {
    this.#watchdog ??= spawn(SHELL, ["-c", WATCHDOG], {
      stdio: ["pipe", "ignore", "ignore"],
      detached: true,
      env: {},
    })
      .on("error", () => {})
      .stdin.on("error", () => {});
    this.#watchdog.write(`${[...groups].join(" ")}\n`);
  }
}

function killMarked(markPrefix: string): void {
  for (const pid of pidsWithVariable(`${MARK_VARIABLE}=${markPrefix}`)) sendSignal(pid, "SIGKILL");
}
