import { DurableObject } from "cloudflare:workers";
import { messageOf } from "../../schema/errors.ts";
import { log } from "../../schema/log.ts";
import type { RecordKind, RecordOf } from "../../schema/tables/history.ts";
import { leaseIds } from "../../store/id-leases.ts";
import { type ActorKind, type Address, actorAt, type Mail } from "../addresses.ts";
import type { Env } from "../env.ts";
import { Alarm } from "./alarm.ts";
import { Courier } from "./courier.ts";
import { faultPoint } from "./faults.ts";
import { deliverToHistory } from "./history-mail.ts";
import { IdSupply } from "./ids.ts";
import {
  compact,
  type Envelope,
  type MailBacklog,
  type Numbered,
  type Parcel,
  type Receipt,
  type Reply,
  unpack,
} from "./mail.ts";
import { HISTORY, Outbox, type Receiver } from "./outbox.ts";
import { SeenMail } from "./seen-mail.ts";
import { ActorStorage } from "./storage.ts";

/** Mail leaves at once; this alarm sends it only if the actor is lost first. */
const RESEND_AFTER_MS = 4_000;
const RETRY_WAKE_MS = 2_000;
const RETRY_RESET_MS = 30_000;
/** Cloudflare allows a chain of 16 calls, and the Worker, D1 and the feed need some of them. */
const MOST_HOPS = 10;

export type AnyMessage = Mail[ActorKind];

/**
 * What all actors share: state changes only inside `commit`, together with the mail that announces them.
 * A subclass handles mail in `receive` and deadlines in `wake`; its own public methods are its RPC calls.
 */
export abstract class Actor<Kind extends ActorKind> extends DurableObject<Env> {
  protected abstract readonly kind: Kind;
  protected readonly storage = new ActorStorage(this.ctx.storage, this.ctx.id.name);
  readonly #ledger = this.storage.ledger;
  protected readonly outbox = new Outbox(this.storage);
  protected readonly ids = new IdSupply(this.#ledger, (count) => leaseIds(this.env, this.address, count));
  readonly #seenMail = new SeenMail(this.storage);
  readonly #alarm = new Alarm(this.ctx.storage);
  readonly #courier = this.#hireCourier();
  #effects: (() => void)[] = [];
  #hops = 0;

  constructor(ctx: DurableObjectState, env: Env) {
    super(ctx, env);
    void ctx.blockConcurrencyWhile(() => this.#alarm.load());
  }

  /** Handles one message, inside a commit. What it returns reaches the sender's `replied`. */
  protected abstract receive(message: Mail[Kind]): Reply | undefined;

  /** Loads what `receive` will need, and says how many ids it may take. A throw has the mail sent again. */
  protected async prepare(_messages: Mail[Kind][]): Promise<number> {
    return 0;
  }

  /** False puts off this message, and all behind it from the same sender. */
  protected hasRoomFor(_message: Mail[Kind]): boolean {
    return true;
  }

  /** An actor that is about to wake in any case can save an alarm by making this longer. */
  protected resendAfterMs(): number {
    return RESEND_AFTER_MS;
  }

  /** Runs at the end of every commit, inside it: the place for work that is better done once per batch. */
  protected settle(): void {}

  /** A commit was undone: drop whatever is held in memory, and read it from storage again. */
  protected rolledBack(): void {}

  /** Inside a commit: a receiver's answer to a message that this actor sent. */
  protected replied(_message: AnyMessage, _reply: Reply): void {}

  /** Inside a commit: a message that this actor sent will never be handled. */
  protected undeliverable(_message: AnyMessage, _error: string): void {}

  /** The time given to `wakeBy` has come. It must ask again for any later one; a throw has it called again. */
  protected async wake(): Promise<void> {}

  /** Called by a catalog write before it replies. */
  async catalogChanged(): Promise<void> {}

  async find<Wanted extends RecordKind>(kind: Wanted, id: number): Promise<RecordOf<Wanted> | undefined> {
    return this.outbox.findRecord(kind, id);
  }

  async mailBacklog(): Promise<MailBacklog> {
    return this.outbox.backlog;
  }

  protected get name(): string {
    return this.#ledger.entries.name;
  }

  protected get address(): Address<Kind> {
    return `${this.kind}:${this.name}`;
  }

  /** Small state, saved with the next commit at no further cost in rows. */
  protected notes<Notes extends object>(): Partial<Notes> {
    return this.#ledger.entries.notes as Partial<Notes>;
  }

  /** Runs `change` as one transaction, then sends its mail. The platform holds all output until it is on disk. */
  protected commit<T>(change: () => T): T {
    this.#hops = 1;
    return this.#commit(change);
  }

  /** A commit that may call `ids.take` up to `count` times. */
  protected async commitWithIds<T>(count: number, change: () => T): Promise<T> {
    while (this.ids.available < count) await this.ids.leaseMore(count);
    const result = this.commit(change);
    this.ids.topUp();
    return result;
  }

  /** Inside a commit: something to do only if it succeeds, such as writing to a socket. */
  protected afterCommit(effect: () => void): void {
    this.#effects.push(effect);
  }

  /** Inside a commit: has `wake` called at this time at the latest. */
  protected wakeBy(time: number): void {
    const { entries } = this.#ledger;
    entries.wakeAt = Math.min(entries.wakeAt ?? time, time);
  }

  /** From `wake`: frees all storage, which also forgets which mail was seen. Waits a turn if mail is unsent. */
  protected async erase(): Promise<void> {
    if (!this.outbox.isEmpty) return this.#commit(() => this.wakeBy(Date.now() + RESEND_AFTER_MS));
    await this.ctx.blockConcurrencyWhile(async () => {
      await this.storage.erase();
      this.#alarm.rang();
      this.#forget();
    });
  }

  async deliver({ sender, hops, parcels }: Envelope): Promise<Receipt> {
    const mail = unpack<Mail[Kind]>(parcels);
    const idsNeeded = await this.prepare(mail.map(({ message }) => message));
    while (this.ids.available < idsNeeded) await this.ids.leaseMore(idsNeeded);
    this.#hops = hops;
    faultPoint("deliver.before-commit", this.ctx);
    const receipt = this.#receiveUntilFault(sender, mail);
    faultPoint("deliver.after-commit", this.ctx);
    if (idsNeeded > 0) this.ids.topUp();
    return receipt;
  }

  /** The platform drops an alarm after six retries, so a failure must always leave a new one behind. */
  override async alarm(invocation?: AlarmInvocationInfo): Promise<void> {
    this.#alarm.rang();
    this.#hops = 0;
    // The last try ended in a reset, as for memory or CPU time, which nothing can catch.
    if (invocation?.isRetry) await this.#alarm.ringSurelyBy(Date.now() + RETRY_RESET_MS);
    try {
      await this.#wakeIfDue();
      // An erased actor must not be brought back by its own last alarm.
      if (!this.storage.isErased) this.#commit(() => {});
    } catch (error) {
      this.#reportTimedWork(error);
      this.#alarm.ringBy(Date.now() + RETRY_WAKE_MS);
    }
    await this.#courier.settled();
  }

  async #wakeIfDue(): Promise<void> {
    const { wakeAt, waking } = this.#ledger.entries;
    if (!waking && (wakeAt === null || wakeAt > Date.now())) return;
    this.#ledger.entries.wakeAt = null;
    this.#ledger.entries.waking = true;
    try {
      faultPoint("alarm.before-wake", this.ctx);
      await this.wake();
    } catch (error) {
      this.#reportTimedWork(error);
      // Not `wakeBy`: an undone commit brings back the time that has just passed, and that would spin.
      this.#ledger.entries.wakeAt = Date.now() + RETRY_WAKE_MS;
    }
    if (!this.storage.isErased) this.#ledger.entries.waking = false;
  }

  #reportTimedWork(error: unknown): void {
    log("warn", "An actor's timed work failed and will be tried again", {
      actor: `${this.kind}:${this.ctx.id.name}`,
      error: messageOf(error),
    });
  }

  /** A message that throws undoes its batch, so the messages before it are then committed on their own. */
  #receiveUntilFault(sender: string, mail: Numbered<Mail[Kind]>[]): Receipt {
    let faulty: number | undefined;
    try {
      return this.#commit(() => {
        const last = this.#seenMail.lastReceipt(sender);
        const receipt: Receipt = { through: last.through, replies: {} };
        for (const [index, { number, message }] of mail.entries()) {
          const isNew = number > last.through;
          faulty = index;
          faultPoint("deliver.message", this.ctx, message);
          if (isNew && !this.hasRoomFor(message)) {
            receipt.stopped = { putOff: true };
            break;
          }
          const reply = isNew ? this.receive(message) : last.replies[number];
          if (reply !== undefined) receipt.replies[number] = reply;
          if (isNew) receipt.through = number;
        }
        faulty = undefined;
        if (receipt.through > last.through) this.#seenMail.remember(sender, receipt);
        return receipt;
      });
    } catch (error) {
      if (faulty === undefined) throw error;
      return {
        stopped: { error: messageOf(error) },
        ...this.#receiveUntilFault(sender, mail.slice(0, faulty)),
      };
    }
  }

  #commit<T>(change: () => T): T {
    let result: T;
    try {
      result = this.storage.transaction(() => {
        const value = change();
        this.settle();
        faultPoint("commit.before-save", this.ctx);
        this.outbox.save();
        this.#ledger.save();
        return value;
      });
    } catch (error) {
      this.#forget();
      throw error;
    }
    const { wakeAt, waking } = this.#ledger.entries;
    if (wakeAt !== null) this.#alarm.ringBy(wakeAt);
    if (waking || !this.outbox.isEmpty) this.#alarm.ringBy(Date.now() + this.resendAfterMs());
    faultPoint("commit.after-save", this.ctx);
    for (const effect of this.#effects.splice(0)) effect();
    this.#courier.dispatch();
    return result;
  }

  #forget(): void {
    this.#effects = [];
    this.#ledger.forget();
    this.outbox.forget();
    this.rolledBack();
  }

  async #carry(receiver: Receiver, parcels: Parcel[]): Promise<Receipt> {
    const sender = `${this.address}#${this.#ledger.entries.incarnation}`;
    faultPoint(receiver === HISTORY ? "history.before-write" : "outbox.before-send", this.ctx);
    const receipt = await (receiver === HISTORY
      ? deliverToHistory(this.env, parcels)
      : actorAt(this.env, receiver).deliver({ sender, hops: this.#hops + 1, parcels: parcels.map(compact) }));
    faultPoint(receiver === HISTORY ? "history.after-write" : "outbox.after-send", this.ctx);
    return receipt;
  }

  #hireCourier(): Courier {
    return new Courier(this.outbox, {
      address: () => this.address,
      carry: (receiver, parcels) => this.#carry(receiver, parcels),
      commit: (change) => this.#commit(change),
      replied: (message, reply) => this.replied(message as AnyMessage, reply),
      undeliverable: (message, error) => this.undeliverable(message as AnyMessage, error),
      isTooDeep: () => this.#hops >= MOST_HOPS,
      alarmBy: (time) => this.#alarm.ringBy(time),
    });
  }
}
