import { messageOf } from "../../schema/errors.ts";
import { log } from "../../schema/log.ts";
import { type Numbered, type Parcel, type Receipt, type Reply, unpack } from "./mail.ts";
import { HISTORY, type Outbox, type Receiver } from "./outbox.ts";

/** Long enough for a short run's versions to become one write; lists trail by this much. */
const HISTORY_LINGER_MS = 200;
const FIRST_RETRY_MS = 100;
const SLOWEST_RETRY_MS = 5_000;
/** A message that makes its receiver throw this often in a row will always do so. */
const TRIES_BEFORE_SETTING_ASIDE = 5;

export interface Sender {
  address(): string;
  carry(receiver: Receiver, parcels: Parcel[]): Promise<Receipt>;
  commit(change: () => void): void;
  replied(message: unknown, reply: Reply): void;
  undeliverable(message: unknown, error: string): void;
  /** Whether the chain of calls is so deep that the next must start afresh, from the alarm. */
  isTooDeep(): boolean;
  alarmBy(time: number): void;
}

interface Trouble {
  failures: number;
  rejections: number;
  retryAt: number;
}

/** Empties an outbox: one envelope under way per receiver, so what queues up meanwhile makes the next batch. */
export class Courier {
  readonly #outbox: Outbox;
  readonly #sender: Sender;
  readonly #underWay = new Map<Receiver, Promise<void>>();
  readonly #troubles = new Map<Receiver, Trouble>();

  constructor(outbox: Outbox, sender: Sender) {
    this.#outbox = outbox;
    this.#sender = sender;
  }

  dispatch(): void {
    for (const receiver of this.#outbox.receivers) {
      if (this.#underWay.has(receiver)) continue;
      const retryAt = this.#troubles.get(receiver)?.retryAt ?? 0;
      if (retryAt > Date.now()) this.#sender.alarmBy(retryAt);
      else if (this.#sender.isTooDeep()) this.#sender.alarmBy(Date.now());
      else this.#underWay.set(receiver, this.#trip(receiver));
    }
  }

  /** Resolves once the envelopes now under way have come back. */
  async settled(): Promise<void> {
    await Promise.allSettled(this.#underWay.values());
  }

  async #trip(receiver: Receiver): Promise<void> {
    try {
      // Waiting even for nothing lets `dispatch` note this trip before it can end.
      await (receiver === HISTORY ? scheduler.wait(HISTORY_LINGER_MS) : undefined);
      let parcels = this.#outbox.peek(receiver);
      this.#settle(receiver, parcels, await this.#sender.carry(receiver, parcels));
      // More than an envelope's worth was waiting, so lingering would only let the history fall behind.
      while (receiver === HISTORY && !this.#troubles.has(receiver)) {
        parcels = this.#outbox.peek(receiver);
        if (parcels.length === this.#outbox.parcelsWaitingFor(receiver)) break;
        this.#settle(receiver, parcels, await this.#sender.carry(receiver, parcels));
      }
    } catch (error) {
      const { failures } = this.#backOff(receiver);
      if (failures % 12 === 3) this.#report("warn", "Mail is delayed", receiver, messageOf(error));
    }
    this.#underWay.delete(receiver);
    this.dispatch();
  }

  #settle(receiver: Receiver, parcels: Parcel[], receipt: Receipt): void {
    const { stopped, replies } = receipt;
    this.#outbox.notePutOff(receiver, stopped !== undefined && "putOff" in stopped);
    if (!stopped || receipt.through >= (parcels[0]?.first ?? 0)) this.#troubles.delete(receiver);
    if (!stopped && Object.keys(replies).length === 0) {
      this.#outbox.confirm(receiver, parcels.at(-1)?.first ?? 0);
      return;
    }
    const sent = unpack(parcels);
    const handled = sent.filter(({ number }) => number <= receipt.through);
    const hopeless = stopped && this.#isHopeless(receiver, stopped) ? sent[handled.length] : undefined;
    if (handled.length === 0 && !hopeless) return;
    this.#sender.commit(() => {
      this.#confirmThrough(receiver, parcels, hopeless?.number ?? receipt.through);
      for (const { number, message } of handled) {
        const reply = replies[number];
        if (reply !== undefined) this.#sender.replied(message, reply);
      }
      if (hopeless && stopped && "error" in stopped) this.#setAside(receiver, hopeless, stopped.error);
    });
  }

  #confirmThrough(receiver: Receiver, parcels: Parcel[], through: number): void {
    const last = parcels.findLast((parcel) => parcel.first <= through);
    if (!last) return;
    this.#outbox.confirm(receiver, last.first);
    const rest = (JSON.parse(last.messages) as unknown[]).slice(through - last.first + 1);
    if (rest.length > 0) this.#outbox.putBack(receiver, through + 1, rest);
  }

  #isHopeless(receiver: Receiver, stopped: NonNullable<Receipt["stopped"]>): boolean {
    const trouble = this.#backOff(receiver);
    return "error" in stopped && ++trouble.rejections >= TRIES_BEFORE_SETTING_ASIDE;
  }

  #setAside(receiver: Receiver, { number, message }: Numbered<unknown>, error: string): void {
    this.#troubles.delete(receiver);
    this.#outbox.setAside(receiver, number, message);
    this.#report("error", "A message could not be handled and was set aside", receiver, error);
    if (receiver !== HISTORY) this.#sender.undeliverable(message, error);
  }

  #backOff(receiver: Receiver): Trouble {
    const trouble = this.#troubles.get(receiver) ?? { failures: 0, rejections: 0, retryAt: 0 };
    trouble.retryAt = Date.now() + Math.min(FIRST_RETRY_MS * 2 ** trouble.failures++, SLOWEST_RETRY_MS);
    this.#troubles.set(receiver, trouble);
    return trouble;
  }

  #report(level: "warn" | "error", message: string, receiver: Receiver, error: string): void {
    log(level, message, { from: this.#sender.address(), to: receiver, error });
  }
}
