import { type Demand, demandOf, takesWork } from "../../engine/dispatch/demand.ts";
import { Dispatcher } from "../../engine/dispatch/dispatcher.ts";
import type { JobId } from "../../schema/runner-protocol.ts";
import { PocketShelf } from "../actor/pocket-shelf.ts";
import type { ActorStorage } from "../actor/storage.ts";
import type { JobOffer } from "./messages.ts";
import type { Roster } from "./roster.ts";

/** All that is kept in memory of a job. An execution has one attempt under way at a time, so its id is the key. */
export interface Entry {
  id: number;
  attempt: number;
  action: string;
  demand: Demand;
  bundle: string | null;
  runner: number | null;
  cancelled: boolean;
  /** What its queue was last told keeps it from every runner. */
  shortage: string | null;
}

export const jobOf = ({ id, attempt }: Entry): JobId => ({ execution: id, attempt });

interface Index {
  entries: Map<number, Entry>;
  waiting: Set<Entry>;
  byRunner: Map<number, Set<Entry>>;
  dispatcher: Dispatcher;
}

/**
 * A pool's jobs and who has each. Writing is put off to the end of the commit, so that a job that finds a
 * runner at once is stored once.
 */
export class JobBook {
  readonly #shelf: PocketShelf<JobOffer>;
  readonly #roster: Roster;
  readonly #arrived = new Map<Entry, JobOffer>();
  readonly #amended = new Set<Entry>();
  #held: Index | undefined;

  constructor(storage: ActorStorage, roster: Roster) {
    this.#shelf = new PocketShelf(storage, "jobs");
    this.#roster = roster;
  }

  get waiting(): Iterable<Entry> {
    return this.#index.waiting;
  }

  /** Those that the running commit added. */
  get arrivals(): Iterable<Entry> {
    return this.#arrived.keys();
  }

  find({ execution, attempt }: JobId): Entry | undefined {
    const entry = this.#index.entries.get(execution);
    return entry?.attempt === attempt ? entry : undefined;
  }

  heldBy(runner: number): Entry[] {
    return [...(this.#index.byRunner.get(runner) ?? [])];
  }

  offerOf(entry: Entry): JobOffer {
    const offer = this.#arrived.get(entry) ?? this.#shelf.get(entry.id);
    if (!offer) throw new Error(`Job ${entry.id} is listed but not stored`);
    return offer;
  }

  canServe({ demand }: Entry): boolean {
    return this.#index.dispatcher.canServe(demand);
  }

  add(offer: JobOffer): void {
    const { execution: id, attempt, action_ref: action, bundle } = offer;
    if (this.#index.entries.has(id))
      throw new Error(`Execution ${id} was offered while the pool still has it`);
    const demand = demandOf(offer.worker_selector, offer.runtime);
    const entry: Entry = {
      id,
      attempt,
      action,
      demand,
      bundle,
      runner: null,
      cancelled: false,
      shortage: null,
    };
    this.#arrived.set(entry, offer);
    enter(this.#index, entry);
  }

  amend(entry: Entry, changes: Partial<Pick<Entry, "cancelled" | "shortage">>): void {
    this.#amended.add(Object.assign(entry, changes));
  }

  /** Gives the next job that can start to a runner. */
  assignNext(): { entry: Entry; runner: number } | undefined {
    const index = this.#index;
    const pairing = index.dispatcher.next();
    const entry = pairing && index.entries.get(pairing.id);
    if (!entry) return undefined;
    index.waiting.delete(entry);
    entry.runner = pairing.runner;
    enter(index, entry);
    this.#amended.add(entry);
    return { entry, runner: pairing.runner };
  }

  /** Takes a job from a runner that never had it. It keeps its place in line. */
  putBack(entry: Entry): void {
    leave(this.#index, entry);
    entry.runner = null;
    enter(this.#index, entry);
    this.#amended.add(entry);
  }

  remove(entry: Entry): void {
    leave(this.#index, entry);
    this.#amended.delete(entry);
    if (!this.#arrived.delete(entry)) this.#shelf.delete(entry.id);
  }

  /** Follows a change in the roster. */
  review(runner: number): void {
    this.#enlist(this.#index, runner);
  }

  save(): void {
    for (const [entry, offer] of this.#arrived) this.#shelf.add(entry.id, offer, JSON.stringify(entry));
    for (const entry of this.#amended) {
      if (!this.#arrived.has(entry)) this.#shelf.retag(entry.id, JSON.stringify(entry));
    }
    this.#arrived.clear();
    this.#amended.clear();
  }

  forget(): void {
    this.#held = undefined;
    this.#arrived.clear();
    this.#amended.clear();
  }

  #enlist({ dispatcher, byRunner }: Index, id: number): void {
    const runner = this.#roster.linkTo(id) && this.#roster.get(id);
    if (runner && takesWork(runner))
      dispatcher.enlist(id, runner, runner.slots - (byRunner.get(id)?.size ?? 0));
    else dispatcher.dismiss(id);
  }

  get #index(): Index {
    if (this.#held) return this.#held;
    const index: Index = {
      entries: new Map(),
      waiting: new Set(),
      byRunner: new Map(),
      dispatcher: new Dispatcher(),
    };
    for (const [, tag] of this.#shelf.tags()) enter(index, JSON.parse(tag));
    for (const { id } of this.#roster.connected) this.#enlist(index, id);
    this.#held = index;
    return index;
  }
}

function enter({ entries, waiting, byRunner, dispatcher }: Index, entry: Entry): void {
  entries.set(entry.id, entry);
  if (entry.runner === null) {
    waiting.add(entry);
    dispatcher.add(entry);
  } else {
    byRunner.set(entry.runner, (byRunner.get(entry.runner) ?? new Set<Entry>()).add(entry));
  }
}

function leave({ entries, waiting, byRunner, dispatcher }: Index, entry: Entry): void {
  entries.delete(entry.id);
  if (entry.runner === null) {
    waiting.delete(entry);
    dispatcher.remove(entry);
  } else {
    const held = byRunner.get(entry.runner);
    held?.delete(entry);
    if (held?.size === 0) byRunner.delete(entry.runner);
    dispatcher.release(entry.runner);
  }
}
