/**
 * Setting up a sandbox takes far longer than a short action. So for a command that keeps being run, the next
 * sandbox is set up ahead, and waits for its input. Each is still used once.
 */
import { attempt } from "../files.ts";
import { type Bubblewrap, privatePathOf } from "./bubblewrap.ts";
import type { Child } from "./child.ts";
import type { Enclosure, Plan } from "./command.ts";
import { closeChannels, GatedRun, openChannels } from "./gated-run.ts";
import { gateScript } from "./launcher.ts";
import type { FifoSupply } from "./pipes.ts";
import { Repeater } from "./repeater.ts";

/** How soon a command must come again to count as repeated, and how long a sandbox then waits for it. */
const LIFETIME_MS = 10_000;
/** So that a quick run has the processor to itself until it has reported. */
const SET_UP_AFTER_MS = 5;
const MOST_KEPT = 8;
/** Larger input takes the usual way, which the sandbox's limits on files do not bind. */
const MOST_CHARACTERS = 65_536;

/** A command that was run lately. */
interface Habit {
  expiry: NodeJS.Timeout;
  idle: Repeater[];
  enclosure?: Enclosure;
  waiting?: GatedRun | undefined;
  isOver?: boolean;
}

export class Standbys {
  readonly #bubblewrap: Bubblewrap;
  readonly #fifos: FifoSupply;
  /** By all that is fixed once a sandbox is set up. */
  readonly #habits = new Map<string, Habit>();

  constructor(bubblewrap: Bubblewrap, fifos: FifoSupply) {
    this.#bubblewrap = bubblewrap;
    this.#fifos = fifos;
  }

  /** Starts the plan if it is a repeat, and sets up a sandbox for the next. Otherwise it is the caller's to start. */
  start(plan: Plan): Child | undefined {
    const habit = this.#recognise(plan);
    const input = habit && inputOf(plan);
    if (!habit || !input) return undefined;
    this.#bubblewrap.refreshEtc();
    habit.enclosure ??= this.#bubblewrap.enclose(shapeOf(plan));
    const { enclosure } = habit;
    const run = habit.waiting ?? this.#setUp(habit, enclosure);
    habit.waiting = undefined;
    setTimeout(() => {
      if (!habit.isOver) habit.waiting ??= this.#setUp(habit, enclosure);
    }, SET_UP_AFTER_MS).unref();
    return run?.open(input, plan.onOutput) ? run.child : undefined;
  }

  clear(): void {
    for (const [key, habit] of this.#habits) this.#forget(key, habit);
  }

  #recognise({ argv, cwd, mounts, emptyDirectories, packRef }: Plan): Habit | undefined {
    const key = JSON.stringify([argv, cwd, mounts, emptyDirectories, packRef]);
    const known = this.#habits.get(key);
    known?.expiry.refresh();
    if (known || this.#habits.size >= MOST_KEPT) return known;
    const habit: Habit = {
      expiry: setTimeout(() => this.#forget(key, habit), LIFETIME_MS).unref(),
      idle: [],
    };
    this.#habits.set(key, habit);
    return undefined;
  }

  #setUp(habit: Habit, enclosure: Enclosure): GatedRun | undefined {
    habit.idle = habit.idle.filter(({ isSpent }) => !isSpent);
    const channels = openChannels(this.#fifos);
    if (!channels) return undefined;
    const repeater = habit.idle.pop() ?? attempt(() => new Repeater(enclosure));
    if (!repeater) return void closeChannels(channels);
    const run = new GatedRun(repeater, channels);
    void run.child.exited.then(() => {
      if (habit.isOver || repeater.isSpent) repeater.close();
      else habit.idle.push(repeater);
    });
    return run;
  }

  #forget(key: string, habit: Habit): void {
    this.#habits.delete(key);
    habit.isOver = true;
    clearTimeout(habit.expiry);
    habit.waiting?.dismiss();
    for (const repeater of habit.idle) repeater.close();
  }
}

/** Without what is one run's own, and may be secret. */
function shapeOf(plan: Plan): Plan {
  return { ...plan, env: {}, stdin: undefined, privateFiles: undefined, isGated: true };
}

function inputOf({
  env,
  privateFiles = {},
  stdin = "",
}: Plan): { stdin: string; script: string } | undefined {
  const files = Object.entries(privateFiles).map(([name, text]) => ({
    name,
    text,
    path: privatePathOf(name),
  }));
  const script = gateScript(env, files);
  return script.includes("\0") || script.length + stdin.length > MOST_CHARACTERS
    ? undefined
    : { stdin, script };
}
