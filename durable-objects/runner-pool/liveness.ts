import { graceEnd, type Outage } from "../../engine/dispatch/grace.ts";
import type { Desk } from "./desk.ts";
import { Link, START_OVER } from "./link.ts";
import { isGone, type Roster, type Runner } from "./roster.ts";

const DEFAULT_GRACE_SECONDS = 60;
/** An outage is noticed at the next check, so at most one part in this many of a grace period is misjudged. */
const CHECKS_PER_GRACE = 5;
/** An alarm that is later than this was held up by more than a busy moment. */
const OUTAGE_MS = 500;
const DAY_MS = 86_400_000;
/** A cordoned runner is kept for longer, since forgetting it would lift the cordon. */
const FORGOTTEN_AFTER_MS = { usual: DAY_MS, cordoned: 30 * DAY_MS };

export interface LivenessNotes {
  /** Unset while there is nobody to watch. */
  checkAt: number;
  outages: Outage[];
}

/** Finds the runners that have been silent for the grace period, not counting the server's own downtime. */
export class Liveness {
  readonly graceSeconds: number;
  readonly #desk: Desk;
  readonly #roster: Roster;
  readonly #notes: () => Partial<LivenessNotes>;

  constructor(desk: Desk, roster: Roster, notes: () => Partial<LivenessNotes>) {
    const configured = Number(desk.env.ATTUNE_RUNNER_GRACE_SECONDS);
    this.graceSeconds = configured > 0 ? configured : DEFAULT_GRACE_SECONDS;
    this.#desk = desk;
    this.#roster = roster;
    this.#notes = notes;
  }

  get #graceMs(): number {
    return Math.ceil(this.graceSeconds * 1000);
  }

  /** Whether it has missed more than one heartbeat. */
  isStale(runner: Runner): boolean {
    return !this.#roster.linkTo(runner.id) || Date.now() - this.#roster.heardAt(runner) > this.#graceMs / 2;
  }

  /** Inside a commit: makes sure that a check will come. */
  watch(latest = Number.POSITIVE_INFINITY): void {
    const notes = this.#notes();
    const regular = Date.now() + Math.ceil(this.#graceMs / CHECKS_PER_GRACE);
    notes.checkAt = Math.min(notes.checkAt ?? regular, latest);
    this.#desk.wakeBy(notes.checkAt);
  }

  /** Inside a commit: returns the runners whose time is up, and arranges the next check. */
  check(): Runner[] {
    const now = Date.now();
    const outages = this.#noteOutage(now);
    const overdue: Runner[] = [];
    let earliestHeard = now;
    for (const runner of this.#roster.all) {
      if (isGone(runner)) {
        this.#forgetInTime(runner, now);
        continue;
      }
      // Only a restart takes a socket away without an event, and with it the time of the last heartbeat.
      if (runner.presence === "connected" && !this.#roster.linkTo(runner.id)) {
        this.#roster.amend(runner, { presence: "disconnected", heardAt: now });
      }
      const heardAt = this.#roster.heardAt(runner);
      const deadline = graceEnd(heardAt, this.#graceMs, outages);
      earliestHeard = Math.min(earliestHeard, heardAt);
      if (deadline <= now) overdue.push(runner);
      else this.watch(deadline);
    }
    this.#notes().outages = outages.filter(([, to]) => to > earliestHeard);
    this.#closeMuteSockets(now);
    return overdue;
  }

  /** Inside a commit: for a runner that has just been lost or has left. */
  forgetLater(runner: Runner): void {
    this.#forgetInTime(runner, Date.now());
  }

  #noteOutage(now: number): Outage[] {
    const notes = this.#notes();
    const { checkAt = now, outages = [] } = notes;
    if (checkAt <= now) notes.checkAt = undefined;
    return now - checkAt > OUTAGE_MS ? [...outages, [checkAt, now]] : outages;
  }

  #forgetInTime(runner: Runner, now: number): void {
    const time = runner.heardAt + FORGOTTEN_AFTER_MS[runner.cordoned ? "cordoned" : "usual"];
    if (time <= now) this.#roster.remove(runner);
    else this.#desk.wakeBy(time);
  }

  #closeMuteSockets(now: number): void {
    for (const link of Link.allOpen(this.#desk.actor)) {
      if (link.badge.stage !== "opened") continue;
      if (now - link.badge.openedAt < this.#graceMs) this.watch();
      else link.close(START_OVER, "No hello came");
    }
  }
}
