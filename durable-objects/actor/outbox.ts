import type { HistoryEntry, RecordKind, RecordOf } from "../../schema/tables/history.ts";
import type { ActorKind, Address, Mail } from "../addresses.ts";
import type { Ledger } from "./ledger.ts";
import type { MailBacklog, Parcel, RecordChange } from "./mail.ts";
import { PocketShelf } from "./pocket-shelf.ts";
import { Shelf } from "./shelf.ts";
import type { ActorStorage } from "./storage.ts";

export const HISTORY = "history";
export type Receiver = Address | typeof HISTORY;

/** Keeps parcels, and so envelopes, far below the 32 MiB that RPC carries. */
const PARCEL_CHARACTERS = 1_000_000;
const KEPT_SET_ASIDE = 100;

/**
 * An actor's outgoing messages, stored by the same transaction as the change that they announce.
 * `Courier` carries them. One row holds all that a commit sends to one receiver.
 */
export class Outbox {
  readonly #ledger: Ledger;
  /** Tagged with the receiver, then the records inside. */
  readonly #parcels: Shelf<unknown[]>;
  readonly #setAside: Shelf<unknown>;
  readonly #putOff = new Set<Receiver>();
  #staged = new Map<Receiver, unknown[]>();
  #waiting: Map<Receiver, number[]> | undefined;
  /** Confirmed, but still stored: deleting them with the next commit saves a disk sync. */
  #confirmed: number[] = [];

  constructor(storage: ActorStorage) {
    this.#ledger = storage.ledger;
    this.#parcels = new PocketShelf(storage, "outbox");
    this.#setAside = new Shelf(storage, "outbox_set_aside");
  }

  /** Inside a commit only. Messages to one receiver arrive in order, and are handled once. */
  send<Kind extends ActorKind>(kind: Kind, name: string | number, message: Mail[Kind]): void {
    this.#stage(`${kind}:${name}`, message);
  }

  /** Inside a commit only. Copies a version of a record to the history; the owner may forget it at once. */
  record(entry: HistoryEntry, oldStatus?: string): void {
    this.#stage(HISTORY, { ...entry, record: { ...entry.record }, oldStatus });
  }

  /** The latest version of a record that has yet to reach the history. */
  findRecord<Kind extends RecordKind>(kind: Kind, id: number): RecordOf<Kind> | undefined {
    const changes = this.#parcels.findLast(` ${kind}:${id} `) as RecordChange[] | undefined;
    const change = changes?.findLast((entry) => entry.kind === kind && entry.record.id === id);
    return change?.record as RecordOf<Kind> | undefined;
  }

  /** Whether the receiver last said that it has no room. */
  isPutOff(receiver: Address): boolean {
    return this.#putOff.has(receiver);
  }

  parcelsWaitingFor(receiver: Receiver): number {
    return this.#index().get(receiver)?.length ?? 0;
  }

  get receivers(): Receiver[] {
    return [...this.#index().keys()];
  }

  get isEmpty(): boolean {
    return this.#index().size === 0 && this.#confirmed.length === 0;
  }

  get backlog(): MailBacklog {
    const waiting = this.receivers.reduce((sum, receiver) => sum + this.parcelsWaitingFor(receiver), 0);
    return { waiting, setAside: [...this.#setAside.tags()].length };
  }

  /** Writes what the running transaction staged. */
  save(): void {
    const index = this.#index();
    for (const first of this.#confirmed.splice(0)) this.#parcels.delete(first);
    for (const [receiver, staged] of this.#staged) {
      const waiting = index.get(receiver) ?? [];
      for (const messages of inParcels(staged)) {
        const first = this.#ledger.entries.sequence;
        this.#ledger.entries.sequence += messages.length;
        this.#parcels.add(first, messages, tagOf(receiver, messages));
        waiting.push(first);
      }
      index.set(receiver, waiting);
    }
    this.#staged.clear();
  }

  /** Goes back to what is stored. Confirmed parcels are sent again, and dropped by their receivers. */
  forget(): void {
    this.#staged.clear();
    this.#waiting = undefined;
    this.#confirmed = [];
  }

  /** The oldest parcels for a receiver, as many as make one envelope. */
  peek(receiver: Receiver): Parcel[] {
    const parcels: Parcel[] = [];
    let characters = 0;
    for (const first of this.#index().get(receiver) ?? []) {
      const messages = this.#parcels.text(first) ?? "[]";
      characters += messages.length;
      if (parcels.length > 0 && characters > PARCEL_CHARACTERS) break;
      parcels.push({ first, messages });
    }
    return parcels;
  }

  /** Drops every parcel that begins at or before `through`. */
  confirm(receiver: Receiver, through: number): void {
    const index = this.#index();
    const waiting = index.get(receiver) ?? [];
    const firstKept = waiting.findIndex((first) => first > through);
    for (const first of waiting.splice(0, firstKept === -1 ? waiting.length : firstKept))
      this.#confirmed.push(first);
    if (waiting.length === 0) index.delete(receiver);
  }

  /** Inside a commit only. Puts back the unhandled end of a parcel that was just confirmed. */
  putBack(receiver: Receiver, first: number, messages: unknown[]): void {
    this.#parcels.add(first, messages, tagOf(receiver, messages));
    this.#index().set(receiver, [first, ...(this.#index().get(receiver) ?? [])]);
  }

  /** Inside a commit only. Keeps, for inspection, a message that can never be handled. */
  setAside(receiver: Receiver, number: number, message: unknown): void {
    this.#setAside.put(number, message, receiver);
    for (const [oldest] of [...this.#setAside.tags()].slice(0, -KEPT_SET_ASIDE))
      this.#setAside.delete(oldest);
  }

  notePutOff(receiver: Receiver, putOff: boolean): void {
    if (putOff) this.#putOff.add(receiver);
    else this.#putOff.delete(receiver);
  }

  #stage(receiver: Receiver, message: unknown): void {
    const staged = this.#staged.get(receiver);
    if (staged) staged.push(message);
    else this.#staged.set(receiver, [message]);
  }

  #index(): Map<Receiver, number[]> {
    if (this.#waiting) return this.#waiting;
    this.#waiting = new Map();
    for (const [first, tag] of this.#parcels.tags()) {
      const receiver = tag.slice(0, tag.indexOf("\n")) as Receiver;
      if (!this.#waiting.has(receiver)) this.#waiting.set(receiver, []);
      this.#waiting.get(receiver)?.push(first);
    }
    return this.#waiting;
  }
}

function tagOf(receiver: Receiver, messages: unknown[]): string {
  const changes = receiver === HISTORY ? (messages as RecordChange[]) : [];
  return `${receiver}\n ${changes.map(({ kind, record }) => `${kind}:${record.id} `).join("")}`;
}

function* inParcels(messages: unknown[]): Generator<unknown[]> {
  let start = 0;
  let characters = 0;
  for (const [index, message] of messages.entries()) {
    const size = textSize(message);
    if (index > start && characters + size > PARCEL_CHARACTERS) {
      yield messages.slice(start, index);
      start = index;
      characters = 0;
    }
    characters += size;
  }
  yield messages.slice(start);
}

/** Roughly the length of its JSON, without the cost of writing that twice. */
function textSize(value: unknown): number {
  if (typeof value === "string") return value.length;
  if (typeof value !== "object" || value === null) return 0;
  let size = 0;
  for (const member of Object.values(value)) size += 16 + textSize(member);
  return size;
}
