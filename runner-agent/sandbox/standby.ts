/**
 * Setting up a sandbox takes far longer than a short action. So for a command that keeps being run, the next
 * sandbox is set up ahead, and waits for its input. Each is still used once.
 */
import { closeSync, writeSync } from "node:fs";
import { Writable } from "node:stream";
import { attempt } from "../files.ts";
import { type Bubblewrap, privatePathOf } from "./bubblewrap.ts";
import { type Child, startChild } from "./child.ts";
import type { Command, Enclosure, OutputListener, Plan } from "./command.ts";
import { GATE_FD, gateScript } from "./launcher.ts";
import { type FifoSupply, memoryFile } from "./pipes.ts";

/** How soon a command must come again to count as repeated, and how long a sandbox then waits for it. */
const LIFETIME_MS = 10_000;
/** Starting a process blocks the runner, so a quick run gets to report first. */
const SET_UP_AFTER_MS = 5;
const MOST_KEPT = 8;
/** Larger input takes the usual way, which the sandbox's limits on files do not bind. */
const MOST_CHARACTERS = 65_536;

export interface Standby {
  enclosure: Enclosure;
  start(command: Command): Child;
}

interface Waiting {
  enclosure: Enclosure;
  child: Child;
  stdinFd: number;
  scriptFd: number;
  listener: { onOutput: OutputListener };
}

export class Standbys {
  readonly #bubblewrap: Bubblewrap;
  readonly #fifos: FifoSupply;
  /** By all that is fixed once a sandbox is set up. */
  readonly #recent = new Map<string, { expiry: NodeJS.Timeout; waiting?: Waiting | undefined }>();

  constructor(bubblewrap: Bubblewrap, fifos: FifoSupply) {
    this.#bubblewrap = bubblewrap;
    this.#fifos = fifos;
  }

  /** The sandbox that is ready for this plan, if one is. Another is then set up for the next. */
  take(plan: Plan): Standby | undefined {
    const key = JSON.stringify([plan.argv, plan.cwd, plan.mounts, plan.emptyDirectories, plan.packRef]);
    const entry = this.#recent.get(key);
    if (!entry) {
      const expiry = () => setTimeout(() => this.#forget(key), LIFETIME_MS).unref();
      if (this.#recent.size < MOST_KEPT) this.#recent.set(key, { expiry: expiry() });
      return undefined;
    }
    const files = Object.entries(plan.privateFiles ?? {}).map(([name, text]) => ({
      name,
      text,
      path: privatePathOf(name),
    }));
    const script = gateScript(plan.env, files);
    if (script.includes("\0") || script.length + (plan.stdin?.length ?? 0) > MOST_CHARACTERS)
      return undefined;

    const { waiting } = entry;
    entry.waiting = undefined;
    entry.expiry.refresh();
    // Only the shape is kept for the next, since the rest is this run's and may be secret.
    const shape = {
      ...plan,
      env: {},
      stdin: undefined,
      privateFiles: undefined,
      signal: undefined,
      onOutput: () => {},
      isGated: true,
    };
    setTimeout(() => {
      if (this.#recent.get(key) === entry) entry.waiting ??= attempt(() => this.#setUp(shape));
    }, SET_UP_AFTER_MS).unref();
    return waiting && load(waiting, plan.stdin ?? "", script);
  }

  close(): void {
    for (const key of this.#recent.keys()) this.#forget(key);
  }

  #setUp(plan: Plan): Waiting | undefined {
    const [stdinFd, scriptFd] = [memoryFile(""), memoryFile("")];
    const listener: Waiting["listener"] = { onOutput: () => {} };
    const enclosure = this.#bubblewrap.enclose(plan);
    if (stdinFd !== undefined && scriptFd !== undefined) {
      const command: Command = { ...plan, onOutput: (stream, chunk) => listener.onOutput(stream, chunk) };
      const child = attempt(() => startChild(enclosure, command, this.#fifos, [stdinFd, "pipe", scriptFd]));
      child?.process.on("error", () => {});
      if (child) return { enclosure, child, stdinFd, scriptFd, listener };
    }
    for (const fd of [stdinFd, scriptFd]) if (fd !== undefined) closeSync(fd);
    return undefined;
  }

  #forget(key: string): void {
    const { expiry, waiting } = this.#recent.get(key) ?? {};
    this.#recent.delete(key);
    clearTimeout(expiry);
    if (waiting) dismiss(waiting);
  }
}

function gateOf({ process }: Child): Writable | undefined {
  const gate = process.stdio?.[GATE_FD];
  return gate instanceof Writable ? gate.on("error", () => {}) : undefined;
}

/** A gate that closes without a line makes the launcher leave. */
function dismiss({ child, stdinFd, scriptFd }: Waiting): void {
  gateOf(child)?.destroy();
  closeSync(stdinFd);
  closeSync(scriptFd);
}

function load(waiting: Waiting, stdin: string, script: string): Standby | undefined {
  const { enclosure, child, stdinFd, scriptFd, listener } = waiting;
  const fill = (fd: number, text: string) =>
    attempt(() => writeSync(fd, text, 0)) === Buffer.byteLength(text);
  const isAlive =
    child.process.pid !== undefined && child.process.exitCode === null && child.process.signalCode === null;
  if (
    !isAlive ||
    child.outputs.some(({ destroyed }) => destroyed) ||
    !fill(stdinFd, stdin) ||
    !fill(scriptFd, script)
  ) {
    dismiss(waiting);
    return undefined;
  }
  return {
    enclosure,
    start(command) {
      listener.onOutput = command.onOutput;
      gateOf(child)?.end("\n");
      closeSync(stdinFd);
      closeSync(scriptFd);
      return child;
    },
  };
}
