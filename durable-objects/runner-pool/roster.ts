import type { Candidate } from "../../engine/dispatch/demand.ts";
import { CLOSE, type Hello, type PoolFrame } from "../../schema/runner-protocol.ts";
import { Shelf } from "../actor/shelf.ts";
import type { Desk } from "./desk.ts";
import { Link, START_OVER } from "./link.ts";

export interface Runner
  extends Candidate,
    Pick<Hello, "instance" | "session" | "name" | "host" | "slots" | "sandbox"> {
  id: number;
  token: number;
  /** A disconnected runner keeps its work until its grace period ends; the last two have none. */
  presence: "connected" | "disconnected" | "lost" | "left";
  /** As of the last change of presence; while it is connected, its link knows better. */
  heardAt: number;
  created: string;
  updated: string;
}

export const isGone = ({ presence }: Runner): boolean => presence === "lost" || presence === "left";

const identityOf = (token: number, instance: string) => `${token} ${instance}`;

interface Index {
  runners: Map<number, Runner>;
  byIdentity: Map<string, Runner>;
  links: Map<number, Link>;
}

/** The runners that a pool knows, and the sockets of those that are connected. */
export class Roster {
  readonly #desk: Desk;
  readonly #shelf: Shelf<Runner>;
  readonly #changed = new Set<number>();
  #held: Index | undefined;

  constructor(desk: Desk) {
    this.#desk = desk;
    this.#shelf = new Shelf(desk.storage, "runners");
  }

  get all(): Runner[] {
    return [...this.#index.runners.values()];
  }

  get connected(): Runner[] {
    return this.all.filter(({ id }) => this.linkTo(id));
  }

  get(id: number): Runner | undefined {
    return this.#index.runners.get(id);
  }

  linkTo(id: number): Link | undefined {
    return this.#index.links.get(id);
  }

  heardAt(runner: Runner): number {
    return Math.max(runner.heardAt, this.linkTo(runner.id)?.heardAt ?? 0);
  }

  /** Makes the link the runner's one socket. `resumed` says that it is the same process as before. */
  admit(link: Link, hello: Hello): { runner: Runner; resumed: boolean } {
    const { token, runner: spareId } = link.badge;
    const { instance, session, name, host, labels, slots, sandbox, runtimes, draining } = hello;
    const known = this.#index.byIdentity.get(identityOf(token, instance));
    const resumed = known?.session === session;
    const now = new Date().toISOString();
    const runner: Runner = {
      ...(known ?? { id: spareId, token, instance, cordoned: false, created: now }),
      ...{
        session,
        name,
        host,
        labels: { ...labels, pool: this.#desk.pool() },
        slots,
        sandbox,
        runtimes,
        draining,
      },
      presence: "connected",
      heardAt: Date.now(),
      updated: now,
    };
    if (resumed) this.hangUp(runner, START_OVER, "This runner has connected again");
    else this.hangUp(runner, CLOSE.replaced, "Another process connected with this runner's state directory");
    link.greet(runner.id);
    this.#index.links.set(runner.id, link);
    this.#index.runners.set(runner.id, runner);
    this.#index.byIdentity.set(identityOf(token, instance), runner);
    this.amend(runner, {});
    return { runner, resumed };
  }

  amend(
    runner: Runner,
    changes: Partial<Pick<Runner, "presence" | "heardAt" | "cordoned" | "draining">>,
  ): void {
    Object.assign(runner, changes, { updated: new Date().toISOString() });
    this.#shelf.put(runner.id, runner);
    this.#changed.add(runner.id);
  }

  /** Goes out after the commit, on the socket that the runner has now. With none, its next hello makes up for it. */
  send(runner: number, frame: () => PoolFrame | Promise<PoolFrame>): void {
    const link = this.linkTo(runner);
    if (link) this.#desk.afterCommit(() => link.send(frame()));
  }

  hangUp(runner: Runner, code: number, reason: string): void {
    const link = this.linkTo(runner.id);
    this.#index.links.delete(runner.id);
    if (link) this.#desk.afterCommit(() => link.close(code, reason));
  }

  remove(runner: Runner): void {
    this.#shelf.delete(runner.id);
    this.#index.runners.delete(runner.id);
    this.#index.links.delete(runner.id);
    this.#index.byIdentity.delete(identityOf(runner.token, runner.instance));
    this.#changed.add(runner.id);
  }

  /** The ids of the runners that changed since the last call. */
  takeChanges(): number[] {
    const changed = [...this.#changed];
    this.#changed.clear();
    return changed;
  }

  forget(): void {
    this.#held = undefined;
    this.#changed.clear();
  }

  get #index(): Index {
    if (this.#held) return this.#held;
    const index: Index = { runners: new Map(), byIdentity: new Map(), links: new Map() };
    for (const runner of this.#shelf.documents()) {
      index.runners.set(runner.id, runner);
      index.byIdentity.set(identityOf(runner.token, runner.instance), runner);
    }
    for (const link of Link.allOpen(this.#desk.actor)) {
      const { stage, runner } = link.badge;
      if (stage === "greeted" && index.runners.get(runner)?.presence === "connected")
        index.links.set(runner, link);
    }
    this.#held = index;
    return index;
  }
}
