import type { IdBlock } from "../../store/id-leases.ts";
import type { Receipt } from "./mail.ts";
import type { ActorStorage } from "./storage.ts";

/** The layout of every actor's tables and documents. Raise it, and migrate in `#load`, when one changes. */
export const ACTOR_FORMAT = 1;

export type Pocket = Record<number, { tag: string; text: string }>;

interface Entries {
  format: number;
  name: string;
  /** Tells this life of an actor from an erased earlier one, whose message numbers it repeats. */
  incarnation: string;
  /** The number of the next message sent. */
  sequence: number;
  idBlocks: IdBlock[];
  wakeAt: number | null;
  /** Set while `wake` runs, so that it is called again if the actor is lost half-way. */
  waking: boolean;
  /** Days in which `SeenMail` filed receipts. Unlike the calendar, it stands still while the server is down. */
  day: { count: number; startedAt: number };
  /** What each `PocketShelf` keeps out of its table. */
  pockets: Record<string, Pocket>;
  /** By sender: those that `SeenMail` has yet to move to its table. */
  receipts: Record<string, Receipt>;
  /** Small state of the actor's own. */
  notes: Record<string, unknown>;
}

/** The bookkeeping of one actor, in a single row, so that a commit pays for it once. */
export class Ledger {
  readonly #storage: ActorStorage;
  readonly #name: string | undefined;
  #entries: Entries | undefined;
  #saved: string | undefined;

  constructor(storage: ActorStorage, name: string | undefined) {
    this.#storage = storage;
    this.#name = name;
    storage.define("CREATE TABLE IF NOT EXISTS ledger (id INTEGER PRIMARY KEY, entries TEXT NOT NULL)");
  }

  get entries(): Entries {
    this.#entries ??= this.#load();
    return this.#entries;
  }

  save(): void {
    const text = JSON.stringify(this.entries);
    if (text !== this.#saved) this.#storage.query("INSERT OR REPLACE INTO ledger VALUES (1, ?)", text);
    this.#saved = text;
  }

  /** Goes back to what is stored. */
  forget(): void {
    this.#entries = undefined;
  }

  #load(): Entries {
    this.#saved = this.#storage.first<{ entries: string }>("SELECT entries FROM ledger")?.entries;
    if (this.#saved === undefined) return this.#blank();
    const entries: Entries = JSON.parse(this.#saved);
    if (entries.format > ACTOR_FORMAT) {
      throw new Error(`Actor storage is in format ${entries.format}, written by a later release of Attune`);
    }
    return entries;
  }

  #blank(): Entries {
    if (this.#name === undefined) throw new Error("An actor must be addressed by name");
    return {
      format: ACTOR_FORMAT,
      name: this.#name,
      incarnation: crypto.randomUUID().slice(0, 8),
      sequence: 1,
      idBlocks: [],
      wakeAt: null,
      waking: false,
      day: { count: 0, startedAt: Date.now() },
      pockets: {},
      receipts: {},
      notes: {},
    };
  }
}
