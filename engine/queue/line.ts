import TinyQueue from "tinyqueue";

/** Tickets that need the same permits, and so are blocked or free together. */
interface Lane {
  name: string;
  permits: readonly string[];
  /** May still hold tickets that have left; `#head` skips them. */
  tickets: TinyQueue<number>;
}

/**
 * Tickets waiting for counted permits. `next` is always the lowest ticket whose permits are all free, so order
 * holds among tickets that compete, and a blocked ticket delays no other. Every step is logarithmic in the backlog.
 */
export class Line {
  readonly #limitOf: (permit: string) => number;
  readonly #common: readonly string[];
  readonly #lanes = new Map<string, Lane>();
  readonly #waiting = new Map<number, Lane>();
  readonly #holding = new Map<number, readonly string[]>();
  readonly #held = new Tally();
  readonly #wanted = new Tally();
  /** Lanes by their first ticket. An entry whose ticket is no longer first is stale. */
  readonly #ready = new TinyQueue<{ ticket: number; lane: Lane }>([], (a, b) => a.ticket - b.ticket);
  readonly #parked = new Map<string, Set<Lane>>();

  /** `common` are permits that every ticket needs. Naming them spares parking and waking every lane on each. */
  constructor(limitOf: (permit: string) => number, common: readonly string[] = []) {
    this.#limitOf = limitOf;
    this.#common = common;
  }

  wait(ticket: number, permits: readonly string[]): void {
    this.remove(ticket);
    const name = permits.join("\n");
    const lane = this.#lanes.get(name) ?? { name, permits, tickets: new TinyQueue<number>() };
    this.#lanes.set(name, lane);
    this.#waiting.set(ticket, lane);
    lane.tickets.push(ticket);
    for (const permit of permits) this.#wanted.add(permit, 1);
    if (this.#head(lane) === ticket) this.#ready.push({ ticket, lane });
  }

  /** Makes these the ticket's permits, free or not: what already runs counts against a limit set later. */
  hold(ticket: number, permits: readonly string[]): void {
    this.remove(ticket);
    this.#holding.set(ticket, permits);
    for (const permit of permits) this.take(permit);
  }

  remove(ticket: number): void {
    for (const permit of this.#holding.get(ticket) ?? []) this.release(permit);
    this.#holding.delete(ticket);
    const lane = this.#waiting.get(ticket);
    if (!lane) return;
    const wasFirst = this.#head(lane) === ticket;
    this.#waiting.delete(ticket);
    for (const permit of lane.permits) this.#wanted.add(permit, -1);
    if (wasFirst) this.#offer(lane);
  }

  /** Uses up a permit that belongs to no ticket, such as a past start inside a rate window. */
  take(permit: string): void {
    this.#held.add(permit, 1);
  }

  release(permit: string): void {
    this.#held.add(permit, -1);
    for (const lane of this.#parked.get(permit) ?? []) this.#offer(lane);
    this.#parked.delete(permit);
  }

  /** The ticket to admit. It stays next until it is given its permits with `hold`, or removed. */
  next(): number | undefined {
    if (this.firstExhausted(this.#common) !== undefined) return undefined;
    for (let entry = this.#ready.peek(); entry; entry = this.#ready.peek()) {
      if (this.#head(entry.lane) === entry.ticket) {
        const exhausted = this.firstExhausted(entry.lane.permits);
        if (exhausted === undefined) return entry.ticket;
        this.#parked.set(exhausted, (this.#parked.get(exhausted) ?? new Set<Lane>()).add(entry.lane));
      }
      this.#ready.pop();
    }
    return undefined;
  }

  firstExhausted(permits: readonly string[]): string | undefined {
    return permits.find((permit) => this.#held.of(permit) >= this.#limitOf(permit));
  }

  /** Whether one more ticket would have to wait for this permit, counting those that wait already. */
  isSpokenFor(permit: string): boolean {
    return this.#held.of(permit) + this.#wanted.of(permit) >= this.#limitOf(permit);
  }

  #offer(lane: Lane): void {
    const ticket = this.#head(lane);
    if (ticket !== undefined) this.#ready.push({ ticket, lane });
    else if (this.#lanes.get(lane.name) === lane) this.#lanes.delete(lane.name);
  }

  #head(lane: Lane): number | undefined {
    let ticket = lane.tickets.peek();
    while (ticket !== undefined && this.#waiting.get(ticket) !== lane) {
      lane.tickets.pop();
      ticket = lane.tickets.peek();
    }
    return ticket;
  }
}

class Tally {
  readonly #counts = new Map<string, number>();

  of(key: string): number {
    return this.#counts.get(key) ?? 0;
  }

  add(key: string, change: number): void {
    const count = this.of(key) + change;
    if (count === 0) this.#counts.delete(key);
    else this.#counts.set(key, count);
  }
}
