import {
  debounceDue,
  type Gate,
  type Passage,
  passThreshold,
  passThrottle,
} from "../../engine/gates/gates.ts";
import { type Program, renderGateKey } from "../../engine/rules/evaluate.ts";
import { factsOf, type KnownEvent } from "../../engine/rules/event.ts";
import { reveal } from "../../engine/secret.ts";
import type { Debounce } from "../../schema/definitions.ts";
import { stringifyJson } from "../../schema/json.ts";
import { LIMITS } from "../../schema/limits.ts";
import type { Rule } from "../../schema/tables/catalog.ts";
import type { GateOutcomeRecord } from "../../schema/tables/history.ts";
import type { Vault } from "../../store/vault.ts";
import type { IdSupply } from "../actor/ids.ts";
import type { Outbox } from "../actor/outbox.ts";
import type { ActorStorage } from "../actor/storage.ts";
import { enforce } from "../trigger-inbox/enforce.ts";
import { type Burst, Bursts } from "./bursts.ts";
import type { Match } from "./messages.ts";
import { type WindowGate, Windows } from "./windows.ts";

export interface LiveRule {
  rule: Rule;
  program: Program;
}

type Passing = LiveRule & { match: Match; event: KnownEvent };
type Decision = Pick<GateOutcomeRecord, "outcome" | "gate" | "reason" | "enforcement">;

const stopped = (gate: Gate | null, reason: string): Decision => ({
  outcome: "stopped",
  gate,
  reason,
  enforcement: null,
});

/** Takes a rule's matches through its threshold, its debounce and its throttle. All of it runs inside a commit. */
export class Gatekeeper {
  readonly #outbox: Outbox;
  readonly #ids: IdSupply;
  readonly #vault: Vault;
  readonly #windows: Windows;
  readonly #bursts: Bursts;

  constructor(storage: ActorStorage, outbox: Outbox, ids: IdSupply, vault: Vault) {
    this.#outbox = outbox;
    this.#ids = ids;
    this.#vault = vault;
    this.#windows = new Windows(storage);
    this.#bursts = new Bursts(storage);
  }

  get hasWindows(): boolean {
    return this.#windows.count > 0;
  }

  get nextRelease(): number | undefined {
    return this.#bursts.earliest?.due;
  }

  /** Takes two ids at most: its own, and one for a held event whose time has come. */
  admit(live: LiveRule, match: Match): void {
    const passing = { ...live, match, event: factsOf(match.event) };
    const { threshold, debounce } = live.rule;
    // Counted by when the event came, so that a backlog arriving at once does not look like a burst.
    const cameAt = Date.parse(match.event.created);
    const decision =
      (threshold &&
        this.#passWindow(passing, "threshold", (times) => passThreshold(threshold, times, cameAt))) ??
      (debounce && this.#hold(passing, debounce)) ??
      this.#throttleOrFire(passing);
    this.#record(match.outcome, match.event.created, decision);
  }

  /** Lets the earliest held event go on, if its time has come. Takes one id at most. */
  releaseOne(live: LiveRule): void {
    const burst = this.#bursts.earliest;
    if (burst && burst.due <= Date.now()) this.#release(live, burst);
  }

  turnAway(match: Match, reason: string): void {
    this.#record(match.outcome, match.event.created, stopped(null, reason));
  }

  dropHeld(reason: string): void {
    for (const burst of this.#bursts.all) this.#drop(burst, reason);
  }

  makeHeldDue(): void {
    this.#bursts.endAllBy(Date.now());
  }

  /** Without its gate, no window counts any longer. */
  sweep(rule: Rule | undefined): void {
    for (const gate of ["throttle", "threshold"] as const) {
      const seconds = rule?.[gate]?.window_seconds;
      this.#windows.sweep(
        gate,
        seconds === undefined ? Number.MAX_SAFE_INTEGER : Date.now() - seconds * 1000,
      );
    }
  }

  forget(): void {
    this.#windows.forget();
    this.#bursts.forget();
  }

  #throttleOrFire(passing: Passing): Decision {
    const { throttle } = passing.rule;
    const decision =
      throttle && this.#passWindow(passing, "throttle", (times) => passThrottle(throttle, times, Date.now()));
    return decision ?? this.#fire(passing);
  }

  /** Nothing, if the event goes on. */
  #passWindow(passing: Passing, gate: WindowGate, pass: (times: number[]) => Passage): Decision | undefined {
    const key = this.#keyOf(passing, gate);
    if (typeof key !== "string") return key;
    const before = this.#windows.get(gate, key);
    if (!before && this.#windows.count >= LIMITS.gateWindows) {
      return this.#fail(passing, gate, `The rule's gates are at their limit of ${LIMITS.gateWindows} keys`);
    }
    const passage = pass(before ?? []);
    this.#windows.replace(gate, key, before, passage.window);
    return passage.stopped === null ? undefined : stopped(gate, passage.stopped);
  }

  #hold(passing: Passing, debounce: Debounce): Decision {
    const key = this.#keyOf(passing, "debounce");
    if (typeof key !== "string") return key;
    const now = Date.now();
    const held = this.#bursts.get(key);
    const isOver = held !== undefined && held.due <= now;
    // An alarm may be late, and a burst that has ended is not to be joined to the next.
    if (held && isOver) this.#release(passing, held);
    else if (held) this.#drop(held, `Replaced by the later event ${passing.event.id}`);
    if (this.#bursts.count >= LIMITS.debouncedEvents) {
      return this.#fail(
        passing,
        "debounce",
        `The rule's debounce is at its limit of ${LIMITS.debouncedEvents} keys`,
      );
    }
    const first_at = held && !isOver ? held.first_at : now;
    const due = debounceDue(debounce, first_at, now);
    this.#bursts.add({ key, first_at, due }, passing.match);
    const reason = `Held until ${new Date(due).toISOString()}, unless a later event replaces it`;
    return { outcome: "waiting", gate: "debounce", reason, enforcement: null };
  }

  #release({ rule, program }: LiveRule, burst: Burst): void {
    const match = this.#bursts.matchOf(burst);
    this.#bursts.remove(burst);
    if (!match) return;
    this.#record(
      burst.outcome,
      burst.created,
      this.#throttleOrFire({ rule, program, match, event: factsOf(match.event) }),
    );
  }

  #drop(burst: Burst, reason: string): void {
    this.#bursts.remove(burst);
    this.#record(burst.outcome, burst.created, stopped("debounce", reason));
  }

  /** Only a fingerprint is stored: a key may be long, or built from a secret. */
  #keyOf(passing: Passing, gate: Gate): string | Decision {
    const { value, error } = renderGateKey(passing.program, gate, passing.event);
    if (error !== null) return this.#fail(passing, gate, error);
    return value === null ? "" : this.#vault.fingerprint(stringifyJson(reveal(value)));
  }

  /** A gate that cannot do its work gives a failed execution, rather than a run or silence. */
  #fail(passing: Passing, gate: Gate, reason: string): Decision {
    return { ...this.#fire(passing, reason), gate, reason };
  }

  #fire({ rule, program, match, event }: Passing, refusal?: string): Decision {
    const id = this.#ids.take();
    enforce(this.#outbox, this.#vault, { id, rule, program, event, cause: match.cause, refusal });
    return { outcome: "fired", gate: null, reason: null, enforcement: id };
  }

  #record(id: number, created: string, decision: Decision): void {
    const version = decision.outcome === "waiting" ? 1 : 2;
    const record = { ...decision, id, version, created, updated: new Date().toISOString() };
    this.#outbox.record({ kind: "gate_outcome", record });
  }
}
