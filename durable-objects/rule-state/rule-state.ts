import { triggerSettingsOf } from "../../engine/rules/trigger-params.ts";
import {
  firstDue,
  isTimerType,
  nextDue,
  readTimer,
  sensorRefOf,
  type Timer,
  tickPayload,
} from "../../engine/timers/timer.ts";
import { AttuneError, messageOf } from "../../schema/errors.ts";
import { stringifyJson } from "../../schema/json.ts";
import { log } from "../../schema/log.ts";
import { Cached } from "../../store/cached.ts";
import { readLoadedRule } from "../../store/catalog/rule-set.ts";
import { vaultOf } from "../../store/vault.ts";
import { Actor, type AnyMessage } from "../actor/actor.ts";
import type { Reply } from "../actor/mail.ts";
import { whenReady } from "../actor/ready.ts";
import { resolveEnforcement } from "../trigger-inbox/enforce.ts";
import { Gatekeeper, type LiveRule } from "./gatekeeper.ts";
import type { RuleMessage } from "./messages.ts";

const RETRY_MS = 1_000;
const LONGEST_RESEND_MS = 15_000;
const RELEASES_AT_A_TIME = 100;
/** A sweep reads every window, so it comes no more often than this however short they are. */
const SHORTEST_SWEEP_MS = 60_000;
const SWEEPS_PER_WINDOW = 10;

type Catalog = Awaited<ReturnType<typeof readLoadedRule>>;

/** All that a tick needs, so that it costs no read of the catalog. */
interface Schedule {
  timer: Timer;
  trigger_ref: string;
  rule_ref: string;
  due: number | null;
}

interface Notes {
  counter: number;
  schedule: Schedule;
  sweepAt: number;
  /** Of the catalog, as last adopted. */
  changedAt: number;
  /** The catalog has changed and could not be read. Nothing fires until it has been. */
  isStale: boolean;
  isDeleted: boolean;
}

/** The rule if it can fire, and otherwise why not. */
function liveRuleOf(catalog: Catalog): LiveRule | string {
  if (!catalog) return "The rule was deleted";
  if (!catalog.isLive) return "The rule was disabled";
  if (!catalog.trigger?.isLive) return "The trigger was disabled";
  return "fault" in catalog.program
    ? catalog.program.fault
    : { rule: catalog.rule, program: catalog.program };
}

function timerOf({ rule, trigger, isLive }: NonNullable<Catalog>): Timer | undefined {
  if (!isLive || !trigger?.isLive || !isTimerType(trigger.type)) return undefined;
  const { timer, errors } = readTimer(trigger.type, triggerSettingsOf(rule.trigger_params, trigger));
  if (errors) log("warn", "A rule's timer cannot start, since its settings are faulty", { rule: rule.ref });
  return timer;
}

/** One rule's counter, timer and gates. */
export class RuleState extends Actor<"rule"> {
  protected readonly kind = "rule";
  readonly #catalog = new Cached(() => readLoadedRule(this.env, Number(this.name)));
  readonly #gates = new Gatekeeper(this.storage, this.outbox, this.ids, vaultOf(this.env));

  async counter(): Promise<number> {
    return this.notes<Notes>().counter ?? 0;
  }

  async increment(by: number): Promise<number> {
    const value = (this.notes<Notes>().counter ?? 0) + by;
    if (!Number.isSafeInteger(value))
      throw new AttuneError("BAD_REQUEST", "The counter would pass its limit of 2^53");
    return this.reset(value);
  }

  async reset(value: number): Promise<number> {
    this.commit(() => {
      this.notes<Notes>().counter = value;
    });
    return value;
  }

  /** Does not fail the write that it follows: if the catalog cannot be read, nothing fires until it has been. */
  override async catalogChanged(): Promise<void> {
    this.#catalog.invalidate();
    try {
      await this.#sync();
    } catch (error) {
      log("warn", "A changed rule could not be read yet", { rule: this.name, error: messageOf(error) });
      this.commit(() => {
        this.notes<Notes>().isStale = true;
        this.wakeBy(Date.now() + RETRY_MS);
      });
    }
  }

  protected override async prepare(messages: RuleMessage[]): Promise<number> {
    const news = messages.filter((message) => this.#isNews(message));
    const matches = news.filter(({ type }) => type === "rule.matched").length;
    if (matches < news.length) this.#catalog.invalidate();
    if (news.length > 0) await whenReady(this.#catalog, this.ids, () => matches * 2);
    return matches * 2;
  }

  protected override hasRoomFor(message: RuleMessage): boolean {
    const catalog = this.#catalog.peek();
    if (catalog === undefined) return !this.#isNews(message);
    return message.type === "rule.sync" || !this.#isQueueFull(catalog);
  }

  protected receive(message: RuleMessage): undefined {
    if (!this.#isNews(message)) return;
    const catalog = this.#catalog.peek() ?? null;
    if (message.type === "rule.sync" || !catalog) this.#adopt(catalog);
    if (message.type === "rule.sync") return;
    const live = liveRuleOf(catalog);
    if (typeof live === "string") this.#gates.turnAway(message.match, live);
    else this.#gates.admit(live, message.match);
    this.#planWake(catalog);
  }

  /** A timer's next tick sends whatever a crash left behind, so a frequent one needs no alarm in between. */
  protected override resendAfterMs(): number {
    const untilTick = (this.notes<Notes>().schedule?.due ?? Infinity) - Date.now();
    return untilTick > 0 && untilTick <= LONGEST_RESEND_MS ? LONGEST_RESEND_MS : super.resendAfterMs();
  }

  protected override replied(message: AnyMessage, reply: Reply): void {
    resolveEnforcement(this.outbox, message, { execution: Number(reply) });
  }

  protected override undeliverable(message: AnyMessage, error: string): void {
    resolveEnforcement(this.outbox, message, { error });
  }

  protected override rolledBack(): void {
    this.#gates.forget();
  }

  protected override async wake(): Promise<void> {
    if (this.notes<Notes>().isStale) await this.#sync();
    if (this.notes<Notes>().isDeleted) return this.erase();
    this.commit(() => this.#tickIfDue());
    const gatesDue = Math.min(this.#gates.nextRelease ?? Infinity, this.notes<Notes>().sweepAt ?? Infinity);
    if (gatesDue <= Date.now()) await this.#tendGates();
    else if (gatesDue < Infinity) this.commit(() => this.wakeBy(gatesDue));
  }

  #isNews(message: RuleMessage): boolean {
    return message.type !== "rule.sync" || message.changedAt !== this.notes<Notes>().changedAt;
  }

  async #sync(): Promise<void> {
    const catalog = await this.#catalog.get();
    this.commit(() => this.#adopt(catalog));
  }

  /** A timer whose settings are as they were keeps its schedule. A new one counts from when it was saved. */
  #adopt(catalog: Catalog): void {
    const notes = this.notes<Notes>();
    notes.isStale = undefined;
    notes.changedAt = catalog?.changedAt;
    const timer = catalog && timerOf(catalog);
    if (!timer) notes.schedule = undefined;
    else if (stringifyJson(timer) !== stringifyJson(notes.schedule?.timer)) {
      const due = firstDue(timer, catalog.changedAt);
      notes.schedule = { timer, trigger_ref: catalog.rule.trigger_ref, rule_ref: catalog.rule.ref, due };
    }
    if (notes.schedule?.due) this.wakeBy(notes.schedule.due);

    const live = liveRuleOf(catalog);
    if (typeof live === "string") this.#gates.dropHeld(live);
    // This actor hears of no further change to a rule without gates, so it must not go on holding events for one.
    else if (!live.rule.debounce) this.#gates.makeHeldDue();
    this.#planWake(catalog);
    if (catalog) return;
    notes.isDeleted = true;
    this.wakeBy(Date.now());
  }

  #tickIfDue(): void {
    const notes = this.notes<Notes>();
    const { schedule } = notes;
    if (!schedule?.due) return;
    const { timer, trigger_ref, rule_ref, due } = schedule;
    const now = Date.now();
    // While the inbox has no room, ticks do not pile up: the one that is due waits, as it does in downtime.
    if (due <= now && !this.outbox.isPutOff(`inbox:${trigger_ref}`)) {
      schedule.due = nextDue(timer, due, now);
      notes.counter = (notes.counter ?? 0) + 1;
      const payload = stringifyJson(
        tickPayload(timer, { due, now, next: schedule.due, count: notes.counter }),
      );
      const event = { payload, source_ref: sensorRefOf(timer), rule_ref };
      this.outbox.send("inbox", trigger_ref, { type: "event.raise", event });
    }
    if (schedule.due !== null) this.wakeBy(schedule.due > now ? schedule.due : now + RETRY_MS);
  }

  /** A commit to each held event, since each may be large. */
  async #tendGates(): Promise<void> {
    let catalog = await this.#catalog.get();
    for (let count = 0; count < RELEASES_AT_A_TIME; count++) {
      if ((this.#gates.nextRelease ?? Infinity) > Date.now() || this.#isQueueFull(catalog)) break;
      catalog = await whenReady(this.#catalog, this.ids, () => 1);
      const live = liveRuleOf(catalog);
      this.commit(() => (typeof live === "string" ? this.#adopt(catalog) : this.#gates.releaseOne(live)));
    }
    this.commit(() => {
      const notes = this.notes<Notes>();
      if ((notes.sweepAt ?? Infinity) <= Date.now()) {
        this.#gates.sweep(catalog?.rule);
        notes.sweepAt = undefined;
      }
      this.#planWake(catalog);
    });
  }

  #planWake(catalog: Catalog): void {
    const notes = this.notes<Notes>();
    const now = Date.now();
    if (this.#gates.hasWindows) {
      const seconds = Math.min(
        ...[catalog?.rule.throttle, catalog?.rule.threshold].map((gate) => gate?.window_seconds ?? Infinity),
      );
      const sweepAt =
        now + Math.max(SHORTEST_SWEEP_MS, seconds < Infinity ? (seconds * 1000) / SWEEPS_PER_WINDOW : 0);
      notes.sweepAt = Math.ceil(Math.min(notes.sweepAt ?? sweepAt, sweepAt));
    }
    if (notes.sweepAt !== undefined) this.wakeBy(notes.sweepAt);
    const release = this.#gates.nextRelease;
    if (release !== undefined) this.wakeBy(this.#isQueueFull(catalog) ? now + RETRY_MS : release);
  }

  #isQueueFull(catalog: Catalog): boolean {
    return catalog !== null && this.outbox.isPutOff(`queue:${catalog.rule.action_ref}`);
  }
}
