import { type Abilities, type Demand, meets } from "./demand.ts";

export interface Waiting {
  /** Rises with the order in which an action's jobs must start. */
  id: number;
  action: string;
  demand: Demand;
}

/** The runners that meet one demand. Finding them takes a scan, so it is done once and then kept up to date. */
interface Market {
  demand: Demand;
  able: Set<number>;
  /** Those of them with a free slot, longest unused first. */
  free: Set<number>;
  lanes: number;
}

/** Selectors can come from API callers, so the demands seen are not a closed set. */
const KEPT_MARKETS = 128;

/**
 * Pairs waiting jobs with free slots: in order among an action's jobs of equal demand, and in turns between
 * actions. The cost of a pairing does not depend on the number of runners.
 */
export class Dispatcher {
  readonly #runners = new Map<number, { abilities: Abilities; freeSlots: number }>();
  readonly #markets = new Map<string, Market>();
  /** For each action, in the order of their turns, a lane of job ids for each market. */
  readonly #lanes = new Map<string, Map<Market, number[]>>();

  /** Adds a runner that takes work, or replaces what is known of it. */
  enlist(runner: number, abilities: Abilities, freeSlots: number): void {
    this.dismiss(runner);
    this.#runners.set(runner, { abilities, freeSlots });
    for (const market of this.#markets.values()) this.#offer(market, runner);
  }

  dismiss(runner: number): void {
    if (!this.#runners.delete(runner)) return;
    for (const { able, free } of this.#markets.values()) {
      able.delete(runner);
      free.delete(runner);
    }
  }

  /** One of a runner's jobs has ended. */
  release(runner: number): void {
    const known = this.#runners.get(runner);
    if (!known || ++known.freeSlots !== 1) return;
    for (const { able, free } of this.#markets.values()) if (able.has(runner)) free.add(runner);
  }

  add({ id, action, demand }: Waiting): void {
    const market = this.#marketFor(demand);
    const lanes = this.#lanes.get(action) ?? new Map<Market, number[]>();
    const lane = lanes.get(market) ?? [];
    if (lane.length === 0) market.lanes++;
    lane.splice(lane.findLastIndex((other) => other < id) + 1, 0, id);
    this.#lanes.set(action, lanes.set(market, lane));
  }

  remove({ id, action, demand }: Waiting): void {
    const market = this.#markets.get(JSON.stringify(demand));
    if (market) this.#leaveLane(action, market, id);
  }

  /** Whether some runner could take such a job, now or once it has a free slot. */
  canServe(demand: Demand): boolean {
    return this.#marketFor(demand).able.size > 0;
  }

  /** Takes the next job that can start out of its lane, and a slot from its runner. */
  next(): { id: number; runner: number } | undefined {
    for (const [action, lanes] of this.#lanes) {
      let first: { id: number; runner: number; market: Market } | undefined;
      for (const [market, [id]] of lanes) {
        const [runner] = market.free;
        if (id === undefined || runner === undefined) continue;
        if (!first || id < first.id) first = { id, runner, market };
      }
      if (!first) continue;
      const { id, runner, market } = first;
      this.#lanes.delete(action);
      this.#lanes.set(action, lanes);
      this.#leaveLane(action, market, id);
      this.#occupy(runner, market);
      return { id, runner };
    }
    return undefined;
  }

  #occupy(runner: number, market: Market): void {
    const known = this.#runners.get(runner);
    market.free.delete(runner);
    if (known && --known.freeSlots > 0) market.free.add(runner);
    else for (const { free } of this.#markets.values()) free.delete(runner);
  }

  #leaveLane(action: string, market: Market, id: number): void {
    const lanes = this.#lanes.get(action);
    const lane = lanes?.get(market);
    if (!lanes || !lane?.includes(id)) return;
    lane.splice(lane.indexOf(id), 1);
    if (lane.length > 0) return;
    market.lanes--;
    lanes.delete(market);
    if (lanes.size === 0) this.#lanes.delete(action);
  }

  #marketFor(demand: Demand): Market {
    const key = JSON.stringify(demand);
    const known = this.#markets.get(key);
    if (known) return known;
    if (this.#markets.size >= KEPT_MARKETS) {
      for (const [unused, { lanes }] of this.#markets) if (lanes === 0) this.#markets.delete(unused);
    }
    const market: Market = { demand, able: new Set(), free: new Set(), lanes: 0 };
    for (const runner of this.#runners.keys()) this.#offer(market, runner);
    this.#markets.set(key, market);
    return market;
  }

  #offer(market: Market, runner: number): void {
    const known = this.#runners.get(runner);
    if (!known || !meets(known.abilities, market.demand)) return;
    market.able.add(runner);
    if (known.freeSlots > 0) market.free.add(runner);
  }
}
