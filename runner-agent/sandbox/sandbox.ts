/** Where every process that a pack asks for is started, under the terms that the runner's owner has set. */
import { existsSync, mkdirSync, mkdtempSync, realpathSync, statSync } from "node:fs";
import { join } from "node:path";
import { AttuneError, messageOf } from "../../schema/errors.ts";
import type { Settings } from "../settings.ts";
import { Bubblewrap, pathWith } from "./bubblewrap.ts";
import { startChild } from "./child.ts";
import type { Command, Exit, Isolation, Plan, User } from "./command.ts";
import { ON_DENO } from "./deno.ts";
import { fetchVariables } from "./fetch-settings.ts";
import { giveTree } from "./ownership.ts";
import { FifoSupply } from "./pipes.ts";
import { ProcessGroups } from "./process-group.ts";
import { Standbys } from "./standby.ts";
import { supervise } from "./supervise.ts";

const PROBE: Command = {
  argv: ["true"],
  mounts: [],
  mayRepeat: true,
  timeoutSeconds: 60,
  onOutput: () => {},
};

export class Sandbox {
  readonly #settings: Settings;
  readonly #scratch: string;
  readonly #user: User | null;
  readonly #fifos: FifoSupply;
  readonly #groups: ProcessGroups;
  #bubblewrap: Bubblewrap | undefined;
  #standbys: Standbys | undefined;
  /** Why mode `auto` fell back to process groups, if it did. */
  fallbackReason: string | undefined;

  /** `scratch` is an empty directory that is this sandbox's alone. */
  static async open(settings: Settings, scratch: string): Promise<Sandbox> {
    const sandbox = new Sandbox(settings, scratch);
    if (settings.sandbox !== "off") await sandbox.#tryBubblewrap();
    return sandbox;
  }

  private constructor(settings: Settings, scratch: string) {
    this.#settings = settings;
    this.#scratch = scratch;
    this.#user = process.getuid?.() === 0 && settings.sandbox !== "off" ? settings.user : null;
    this.#fifos = new FifoSupply(mkdtempSync(join(scratch, "fifos-")));
    this.#groups = new ProcessGroups(scratch);
  }

  get isolation(): Isolation {
    return this.#bubblewrap ? "bubblewrap" : "process-group";
  }

  /** Settles once the command and all its descendants are gone. Throws only if it could not be started. */
  async run(command: Command): Promise<Exit> {
    command.signal?.throwIfAborted();
    const grant = command.packRef === undefined ? undefined : this.#settings.packs.get(command.packRef);
    const exempt = grant?.sandbox === false;
    const env = {
      PATH: pathWith(),
      LANG: "C.UTF-8",
      ...(command.fetches && fetchVariables()),
      ...command.env,
    };
    const plan: Plan = {
      ...command,
      mounts: [...command.mounts, ...(grant?.mounts ?? [])],
      env: { ...env, ...grant?.env },
      network: grant?.network ?? true,
      limits: { ...this.#settings.limits, ...grant?.limits },
      user: exempt ? null : this.#user,
    };
    const bubblewrap = exempt ? undefined : this.#bubblewrap;
    // What a grant mounts may be replaced at any time, so it is not mounted ahead.
    const standbys = bubblewrap && command.mayRepeat && !grant?.mounts?.length ? this.#standbys : undefined;
    const ending = await supervise(command, (onOutput) => {
      const watched = { ...plan, onOutput };
      return (
        standbys?.start(watched) ??
        startChild((bubblewrap ?? this.#groups).enclose(plan), watched, this.#fifos)
      );
    });
    return { ...ending, isolation: bubblewrap ? "bubblewrap" : "process-group" };
  }

  /** Lets commands write to a directory and to all that it now holds. No command may be using it. */
  handOver(directory: string): void {
    giveTree(directory, this.#user);
  }

  /** Makes a directory that commands can write to, unless it is there. One from a run under other settings is handed over. */
  keepDirectory(directory: string): void {
    mkdirSync(directory, { recursive: true, mode: 0o700 });
    if (this.#user && statSync(directory).uid !== this.#user.uid) this.handOver(directory);
  }

  /** A new directory that commands can write to. The caller removes it; so does the next start. */
  makeScratchDirectory(): string {
    const directory = mkdtempSync(join(this.#scratch, "job-"));
    this.handOver(directory);
    return directory;
  }

  close(): void {
    this.#standbys?.clear();
    this.#groups.close();
  }

  /** They only save time, so a host on which they fail does without. After the first probe, this one is a repeat. */
  async #tryStandbys(standbys: Standbys): Promise<void> {
    try {
      await this.run(PROBE);
    } catch {
      this.#standbys = undefined;
    } finally {
      standbys.clear();
    }
  }

  async #tryBubblewrap(): Promise<void> {
    const hidden = this.#settings.hide.filter((path) => existsSync(path)).map((path) => realpathSync(path));
    try {
      this.#bubblewrap = new Bubblewrap(this.#scratch, hidden, this.#user);
      if (!ON_DENO) this.#standbys = new Standbys(this.#bubblewrap, this.#fifos);
      await this.run(PROBE);
      if (this.#standbys) await this.#tryStandbys(this.#standbys);
    } catch (error) {
      // Other trouble, such as a full disk, is no reason to run unprotected.
      if (!(error instanceof AttuneError))
        throw new AttuneError("UNAVAILABLE", `Cannot set up the sandbox: ${messageOf(error)}`);
      this.#bubblewrap = undefined;
      this.fallbackReason = messageOf(error);
      if (this.#settings.sandbox !== "required") return;
      const advice = "Install bubblewrap and allow user namespaces, or set ATTUNE_SANDBOX=auto";
      throw new AttuneError(
        "UNAVAILABLE",
        `The sandbox is required but does not work: ${messageOf(error)}. ${advice}`,
      );
    }
  }
}
