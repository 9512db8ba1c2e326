import { and, eq } from "drizzle-orm";
import { Line } from "../../engine/queue/line.ts";
import {
  commonPermitsUnder,
  isRate,
  isSlot,
  type Limits,
  limitOf,
  permitsUnder,
} from "../../engine/queue/policies.ts";
import { type JobId, jobKey } from "../../schema/runner-protocol.ts";
import { policies } from "../../schema/tables/catalog.ts";
import { Cached } from "../../store/cached.ts";
import { catalogDb } from "../../store/databases.ts";
import { Actor } from "../actor/actor.ts";
import { PocketShelf } from "../actor/pocket-shelf.ts";
import type { LimiterMessage } from "./messages.ts";
import { RateWindows } from "./rate-windows.ts";

interface Request {
  job: JobId;
  action_ref: string;
  key: string;
  stage: "waiting" | "granted" | "used";
}

interface State {
  line: Line;
  ticketOfJob: Map<string, number>;
}

/** Grants the permits of one pack or global policy to the actions' queues, in the order they ask. */
export class Limiter extends Actor<"limiter"> {
  protected readonly kind = "limiter";
  readonly #requests = new PocketShelf<Request>(this.storage, "requests");
  readonly #rateWindows = new RateWindows(this.storage);
  readonly #catalog = new Cached(() =>
    catalogDb(this.env)
      .select()
      .from(policies)
      .where(and(eq(policies.id, Number(this.name)), eq(policies.enabled, true))),
  );
  /** The policy, or nothing once it is deleted or disabled: then every request is granted. */
  #policies: Limits[] | undefined;
  #built: State | undefined;

  override async catalogChanged(): Promise<void> {
    this.#catalog.invalidate();
    this.commit(() => this.wakeBy(Date.now()));
  }

  protected override async prepare(): Promise<number> {
    const current = await this.#catalog.get();
    if (JSON.stringify(current) !== JSON.stringify(this.#policies)) this.#built = undefined;
    this.#policies = current;
    return 0;
  }

  protected receive(message: LimiterMessage): undefined {
    if (message.type === "permit.request") {
      this.#enqueue({ job: message.job, action_ref: message.action_ref, key: message.key, stage: "waiting" });
      return;
    }
    const ticket = this.#state.ticketOfJob.get(jobKey(message.job));
    const request = ticket === undefined ? undefined : this.#requests.get(ticket);
    if (ticket === undefined || !request) return;
    if (message.type === "permit.used") this.#use(ticket, request);
    else this.#release(ticket, request);
  }

  protected override async wake(): Promise<void> {
    await this.prepare();
    this.commit(() => {
      const nextExpiry = this.#rateWindows.expire(this.#state.line, Date.now());
      if (nextExpiry !== undefined) this.wakeBy(nextExpiry);
    });
  }

  protected override settle(): void {
    const line = this.#built?.line;
    for (let ticket = line?.next(); ticket !== undefined; ticket = line?.next()) {
      const request = this.#requests.get(ticket);
      if (!request) throw new Error(`Ticket ${ticket} is in line without a request`);
      this.#save(ticket, { ...request, stage: "granted" });
      this.#answer(request, true);
    }
  }

  protected override rolledBack(): void {
    this.#built = undefined;
  }

  #enqueue(request: Request): void {
    const { line } = this.#state;
    const slots = this.#permitsOf(request).filter(isSlot);
    if (
      this.#policies?.[0]?.concurrency?.method === "cancel" &&
      slots.some((slot) => line.isSpokenFor(slot))
    ) {
      this.#answer(request, false);
      return;
    }
    const notes = this.notes<{ lastTicket: number }>();
    notes.lastTicket = (notes.lastTicket ?? 0) + 1;
    this.#save(notes.lastTicket, request);
  }

  #use(ticket: number, request: Request): void {
    const until = Date.now() + Math.ceil((this.#policies?.[0]?.rate_limit?.window_seconds ?? 0) * 1000);
    for (const permit of this.#permitsOf(request).filter(isRate)) {
      this.#rateWindows.keep(this.#state.line, ticket, permit, until);
      this.wakeBy(until);
    }
    this.#save(ticket, { ...request, stage: "used" });
  }

  #release(ticket: number, request: Request): void {
    this.#state.line.remove(ticket);
    this.#state.ticketOfJob.delete(jobKey(request.job));
    this.#requests.delete(ticket);
  }

  #answer({ job, action_ref }: Request, granted: boolean): void {
    this.outbox.send("queue", action_ref, { type: "permit.answered", job, policy: this.name, granted });
  }

  #save(ticket: number, request: Request): void {
    this.#place(this.#state, ticket, request);
    this.#requests.put(ticket, request);
  }

  #place({ line, ticketOfJob }: State, ticket: number, request: Request): void {
    ticketOfJob.set(jobKey(request.job), ticket);
    if (request.stage === "waiting") line.wait(ticket, this.#permitsOf(request));
    else line.hold(ticket, this.#permitsOf(request));
  }

  #permitsOf({ key, stage }: Request): string[] {
    const permits = (this.#policies ?? []).flatMap((policy) => permitsUnder(policy, key));
    return stage === "used" ? permits.filter(isSlot) : permits;
  }

  get #state(): State {
    if (this.#built) return this.#built;
    const current = this.#policies ?? [];
    const line = new Line((permit) => limitOf(permit, current), current.flatMap(commonPermitsUnder));
    const state = { line, ticketOfJob: new Map<string, number>() };
    this.#rateWindows.restore(line);
    for (const [ticket] of [...this.#requests.tags()]) {
      const request = this.#requests.get(ticket);
      if (request) this.#place(state, ticket, request);
    }
    this.#built = state;
    return state;
  }
}
