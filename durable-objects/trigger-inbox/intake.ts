import { GATES } from "../../engine/gates/gates.ts";
import { matchRule, type Program } from "../../engine/rules/evaluate.ts";
import { factsOf, type KnownEvent, type StoredEvent } from "../../engine/rules/event.ts";
import { storeTrace, type TraceEntry } from "../../engine/rules/trace.ts";
import type { Cipher } from "../../engine/secret.ts";
import { AttuneError } from "../../schema/errors.ts";
import { LIMITS } from "../../schema/limits.ts";
import type { Rule } from "../../schema/tables/catalog.ts";
import type { EventRecord } from "../../schema/tables/history.ts";
import type { LoadedRule, RuleSet } from "../../store/catalog/rule-set.ts";
import type { IdSupply } from "../actor/ids.ts";
import type { Outbox } from "../actor/outbox.ts";
import type { Address } from "../addresses.ts";
import { enforce, type Firing } from "./enforce.ts";
import type { RaisedEvent } from "./messages.ts";

const RETRY_AFTER_SECONDS = 5;
/** A commit holds all that it stores in memory, several times over. Past this it takes no further event. */
const COMMIT_CHARACTERS = 4_000_000;
/** Roughly what a record adds to the data in it. */
const RECORD_CHARACTERS = 500;

const TOO_MUCH_FAN_OUT = `The rules that fired before this one took the limit of ${LIMITS.fanOutBytes / 2 ** 20} MB from one event`;

const sizeOf = ({ payload, config }: StoredEvent) => payload.length + (config?.length ?? 0);

type Judged = { entry: TraceEntry } | { rule: Rule; program: Program };

const hasGates = (rule: Rule) => GATES.some((gate) => rule[gate]);

/** Where a match of this rule goes next. */
export const receiverOf = (rule: Rule): Address =>
  hasGates(rule) ? `rule:${rule.id}` : `queue:${rule.action_ref}`;

export function overloaded(message: string): AttuneError {
  return new AttuneError("UNAVAILABLE", `${message}; try again later`, {
    retryAfterSeconds: RETRY_AFTER_SECONDS,
  });
}

/** The one rule that an event addresses, if it addresses one. Or why it cannot be taken. */
export function addresseeOf(
  { trigger, rules }: RuleSet,
  event: RaisedEvent,
): LoadedRule | undefined | AttuneError {
  const instance = /^rule_(.+)$/.exec(event.trigger_instance_id ?? "")?.[1];
  const wanted = event.rule_ref ?? instance;
  if (wanted === undefined) return undefined;
  const byId = () => (event.rule_ref ? undefined : rules.find(({ rule }) => String(rule.id) === wanted));
  const found = rules.find(({ rule }) => rule.ref === wanted) ?? byId();
  return found ?? new AttuneError("NOT_FOUND", `Trigger '${trigger.ref}' has no rule '${wanted}'`);
}

function judge({ rule, isLive, program }: LoadedRule, event: () => KnownEvent): Judged {
  if (!isLive)
    return {
      entry: [rule.ref, "disabled", rule.enabled ? "The rule's pack is disabled" : "The rule is disabled"],
    };
  if ("fault" in program) return { entry: [rule.ref, "error", program.fault] };
  const { matched, reason } = matchRule(program, event());
  return matched ? { rule, program } : { entry: [rule.ref, "not_matched", reason] };
}

/** Stores an event and fires its rules, all inside the caller's commit. */
export class Intake {
  readonly #outbox: Outbox;
  readonly #ids: IdSupply;
  readonly #cipher: Cipher;
  #stagedCharacters = 0;

  constructor(outbox: Outbox, ids: IdSupply, cipher: Cipher) {
    this.#outbox = outbox;
    this.#ids = ids;
    this.#cipher = cipher;
  }

  get isCommitFull(): boolean {
    return this.#stagedCharacters > COMMIT_CHARACTERS;
  }

  commitEnded(): void {
    this.#stagedCharacters = 0;
  }

  /** A sender that `canWait` is refused, with nothing stored, if a rule that matches has nowhere to go. */
  take(
    { trigger, rules }: RuleSet,
    raised: RaisedEvent,
    options: { only?: LoadedRule; canWait: boolean },
  ): EventRecord | AttuneError {
    const { only, canWait } = options;
    const created = new Date().toISOString();
    const event: StoredEvent = {
      id: this.#ids.take(),
      trigger_ref: trigger.ref,
      created,
      payload: raised.payload,
      config: raised.config ?? null,
    };
    let parsed: KnownEvent | undefined;
    const facts = () => (parsed ??= factsOf(event));
    const judged = (only ? [only] : rules).map((loaded) => judge(loaded, facts));
    for (const one of canWait ? judged : []) {
      if (!("rule" in one) || !this.#outbox.isPutOff(receiverOf(one.rule))) continue;
      return overloaded(
        `The queue of '${one.rule.action_ref}' is at its limit of ${LIMITS.waitingPerAction} waiting executions`,
      );
    }
    const mostStaged = this.#stagedCharacters + LIMITS.fanOutBytes;
    const trace = judged.map((one) => {
      if ("entry" in one) return one.entry;
      const refusal = this.#stagedCharacters > mostStaged ? TOO_MUCH_FAN_OUT : undefined;
      return this.#fire(
        { ...one, id: this.#ids.take(), event: facts(), cause: raised.cause, refusal },
        event,
      );
    });
    const record: EventRecord = {
      ...event,
      version: 1,
      updated: created,
      trigger: trigger.id,
      pack_ref: trigger.pack_ref,
      source: raised.source ?? null,
      source_ref: raised.source_ref,
      rule: only?.rule.id ?? null,
      rule_ref: only?.rule.ref ?? null,
      replay_of: raised.replay_of ?? null,
      trace: storeTrace(trace),
    };
    this.#outbox.record({ kind: "event", record });
    this.#stagedCharacters += RECORD_CHARACTERS + sizeOf(event) + record.trace.length;
    return record;
  }

  #fire(firing: Firing, event: StoredEvent): TraceEntry {
    const { id, rule, cause, refusal } = firing;
    if (hasGates(rule) && !refusal) {
      this.#outbox.send("rule", rule.id, { type: "rule.matched", match: { event, outcome: id, cause } });
      this.#stagedCharacters += sizeOf(event);
      return [rule.ref, "gated", rule.id, id];
    }
    this.#stagedCharacters += RECORD_CHARACTERS + enforce(this.#outbox, this.#cipher, firing);
    return [rule.ref, "fired", id];
  }
}
