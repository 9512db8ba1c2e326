import { isTimerType } from "../../engine/timers/timer.ts";
import { settingsOf, type WebhookSettings } from "../../engine/webhook/config.ts";
import { type Inspection, revisionOf } from "../../engine/webhook/door.ts";
import { parseInboxName } from "../../engine/webhook/shards.ts";
import { noTraffic, type Traffic } from "../../engine/webhook/traffic.ts";
import { AttuneError, notFound } from "../../schema/errors.ts";
import { LIMITS } from "../../schema/limits.ts";
import { log } from "../../schema/log.ts";
import type { EventRecord } from "../../schema/tables/history.ts";
import { Cached } from "../../store/cached.ts";
import { type RuleSet, readRuleSet } from "../../store/catalog/rule-set.ts";
import { vaultOf } from "../../store/vault.ts";
import { Actor, type AnyMessage } from "../actor/actor.ts";
import type { Reply } from "../actor/mail.ts";
import { HISTORY } from "../actor/outbox.ts";
import { whenReady } from "../actor/ready.ts";
import { DeliveryIds } from "./delivery-ids.ts";
import { resolveEnforcement } from "./enforce.ts";
import { GroupCommit } from "./group-commit.ts";
import { addresseeOf, Intake, overloaded, receiverOf } from "./intake.ts";
import type { InboxMessage, RaisedEvent } from "./messages.ts";
import { type Answer, dedupeSince, Reception } from "./reception.ts";
import { TimerRoll } from "./timer-roll.ts";

/** Late enough that a run of catalog writes is followed by one look at the catalog. */
const AFTER_CHANGE_MS = 5_000;
const ROLL_CALL_EVERY_MS = 60_000;
const SWEEP_EVERY_MS = 3_600_000;
const SWEEP_PAUSE_MS = 100;

export type Catalog = RuleSet & { revision: string; settings: WebhookSettings };

interface Notes {
  /** Tells the trigger from a deleted one of the same ref. */
  trigger: number;
  traffic: Traffic;
  sweep: { at: number; after: string };
}

/** Takes a trigger's events, and fires its rules in the transaction that stores each. */
export class TriggerInbox extends Actor<"inbox"> {
  protected readonly kind = "inbox";
  readonly #catalog = new Cached(() => this.#load());
  readonly #intake = new Intake(this.outbox, this.ids, vaultOf(this.env));
  readonly #deliveryIds = new DeliveryIds(this.storage);
  readonly #reception = new Reception(this.outbox, this.ids, this.#intake, this.#deliveryIds);
  readonly #timerRoll = new TimerRoll(this.storage, this.outbox);
  readonly #group = new GroupCommit<Catalog | null>({
    commit: (calls, change) => this.#commitGroup(calls, change),
    isFull: () => this.#intake.isCommitFull,
  });
  #backlogRefusal: AttuneError | null | undefined;

  /** `isFresh` says that the Worker has just read the catalog, so that a difference is this actor's to mend. */
  async takeWebhook(inspection: Inspection, isFresh: boolean): Promise<Answer | "stale"> {
    if (isFresh && this.#catalog.peek()?.revision !== inspection.revision) this.#catalog.invalidate();
    const { content } = inspection;
    return this.#group.run((catalog) => {
      if (catalog?.revision !== inspection.revision) return "stale";
      const traffic = this.#trafficOf(catalog);
      const { shard } = parseInboxName(this.name);
      if (content.type === "event" && content.deliveryIds.length > 0) this.#planSweep();
      return this.#reception.take(inspection, { catalog, traffic, shard, backlog: this.#checkBacklog() });
    });
  }

  /** For a repeat of `idempotencyKey`, gives only the first event's id. */
  async emit(event: RaisedEvent, idempotencyKey?: string): Promise<EventRecord | number> {
    const ids = idempotencyKey === undefined ? [] : [`api:${idempotencyKey}`];
    const taken = await this.#group.run((catalog) => {
      const now = Date.now();
      const first = catalog && this.#deliveryIds.find(ids, dedupeSince(catalog, now));
      if (first) return first.event;
      const record = this.#checkBacklog() ?? this.#raise(catalog, event, true);
      if (record instanceof AttuneError || ids.length === 0) return record;
      this.#deliveryIds.remember(ids, { event: record.id, received_at: now });
      this.#planSweep();
      return record;
    });
    if (taken instanceof AttuneError) throw taken;
    return taken;
  }

  async traffic(trigger: number): Promise<Traffic> {
    const notes = this.notes<Notes>();
    return (notes.trigger === trigger && notes.traffic) || noTraffic();
  }

  override async catalogChanged(): Promise<void> {
    this.#catalog.invalidate();
    this.commit(() => this.wakeBy(Date.now() + AFTER_CHANGE_MS));
  }

  protected override async prepare(messages: InboxMessage[]): Promise<number> {
    const ids = (catalog: Catalog | null) =>
      messages.reduce((sum, { event }) => sum + 1 + (event.rule_ref ? 1 : (catalog?.rules.length ?? 0)), 0);
    return ids(await whenReady(this.#catalog, this.ids, ids));
  }

  protected override hasRoomFor({ event }: InboxMessage): boolean {
    const catalog = this.#catalog.peek();
    const only = catalog && addresseeOf(catalog, event);
    const isBlocked = only && !(only instanceof AttuneError) && this.outbox.isPutOff(receiverOf(only.rule));
    return catalog !== undefined && !isBlocked && !this.#intake.isCommitFull && !this.#checkBacklog();
  }

  protected receive({ event }: InboxMessage): undefined {
    const catalog = this.#catalog.peek() ?? null;
    const taken = this.#raise(catalog, event, false);
    // A trigger is disabled in order that its events be dropped, so that is not news.
    if (taken instanceof AttuneError && catalog?.trigger.isLive !== false) {
      log("warn", "An event was dropped", {
        trigger: this.name,
        source: event.source_ref,
        error: taken.message,
      });
    }
  }

  protected override replied(message: AnyMessage, reply: Reply): void {
    resolveEnforcement(this.outbox, message, { execution: Number(reply) });
  }

  protected override undeliverable(message: AnyMessage, error: string): void {
    resolveEnforcement(this.outbox, message, { error });
  }

  protected override settle(): void {
    this.#backlogRefusal = undefined;
    this.#intake.commitEnded();
  }

  protected override rolledBack(): void {
    this.settle();
  }

  protected override async wake(): Promise<void> {
    const catalog = await this.#catalog.get();
    const hasTimers = isTimerType(catalog?.trigger.type) && parseInboxName(this.name).shard === 0;
    this.commit(() => {
      this.#timerRoll.call(catalog && hasTimers ? catalog.rules : []);
      if (hasTimers) this.wakeBy(Date.now() + ROLL_CALL_EVERY_MS);
      this.#sweepIfDue(catalog);
    });
  }

  async #load(): Promise<Catalog | null> {
    const set = await readRuleSet(this.env, parseInboxName(this.name).triggerRef);
    return set && { ...set, revision: revisionOf(set.trigger), settings: settingsOf(set.trigger) };
  }

  /** A call takes an id for its event, one for its delivery, and one for each rule that matches. */
  async #commitGroup(calls: number, change: (catalog: Catalog | null) => void): Promise<void> {
    const catalog = await whenReady(this.#catalog, this.ids, (set) => calls * (2 + (set?.rules.length ?? 0)));
    this.commit(() => change(catalog));
    this.ids.topUp();
  }

  #raise(catalog: Catalog | null, event: RaisedEvent, canWait: boolean): EventRecord | AttuneError {
    if (!catalog) return notFound("Trigger", this.name);
    if (!catalog.trigger.isLive) return new AttuneError("BAD_REQUEST", `Trigger '${this.name}' is disabled`);
    const only = addresseeOf(catalog, event);
    return only instanceof AttuneError ? only : this.#intake.take(catalog, event, { only, canWait });
  }

  #trafficOf({ trigger }: Catalog): Traffic {
    const notes = this.notes<Notes>();
    if (notes.trigger !== trigger.id || !notes.traffic) notes.traffic = noTraffic();
    notes.trigger = trigger.id;
    return notes.traffic;
  }

  /** Looked at once in each commit. */
  #checkBacklog(): AttuneError | null {
    if (this.#backlogRefusal !== undefined) return this.#backlogRefusal;
    const isFull =
      this.outbox.parcelsWaitingFor(HISTORY) >= LIMITS.inboxBacklogCommits ||
      this.ctx.storage.sql.databaseSize >= LIMITS.inboxBacklogBytes;
    const limits = `${LIMITS.inboxBacklogCommits} batches or ${LIMITS.inboxBacklogBytes / 2 ** 30} GB`;
    this.#backlogRefusal = isFull ? overloaded(`This trigger's backlog is at its limit of ${limits}`) : null;
    return this.#backlogRefusal;
  }

  #planSweep(): void {
    const notes = this.notes<Notes>();
    notes.sweep ??= { at: Date.now() + SWEEP_EVERY_MS, after: "" };
    this.wakeBy(notes.sweep.at);
  }

  #sweepIfDue(catalog: Catalog | null): void {
    const notes = this.notes<Notes>();
    const now = Date.now();
    if (notes.sweep && notes.sweep.at <= now) {
      const after = this.#deliveryIds.sweep(notes.sweep.after, catalog ? dedupeSince(catalog, now) : now);
      notes.sweep = after === undefined ? undefined : { at: now + SWEEP_PAUSE_MS, after };
    }
    if (!this.#deliveryIds.isEmpty) this.#planSweep();
  }
}
