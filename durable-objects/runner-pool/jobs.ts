import { shortageOf } from "../../engine/dispatch/demand.ts";
import { failure } from "../../engine/failure.ts";
import { messageOf } from "../../schema/errors.ts";
import { type JobId, type JobOutcome, jobKey, type PoolFrame } from "../../schema/runner-protocol.ts";
import type { QueueMessage } from "../action-queue/messages.ts";
import type { Desk } from "./desk.ts";
import { type Entry, JobBook, jobOf } from "./job-book.ts";
import type { PoolMessage } from "./messages.ts";
import type { Roster, Runner } from "./roster.ts";
import { runFrame, type UnsignedJob, unsealJob } from "./unseal.ts";

/** Parameters handed out by one commit. With one more job of the largest size, a frame stays under 32 MiB. */
const CHARACTERS_PER_COMMIT = 2_000_000;

/** Each job's way from its offer to its one answer. Everything that changes here runs inside a commit. */
export class Jobs {
  readonly book: JobBook;
  readonly #desk: Desk;
  readonly #roster: Roster;
  readonly #acks = new Map<number, JobId[]>();
  /** False at first, since a restart takes sockets away without any event. */
  #areShortagesCurrent = false;

  constructor(desk: Desk, roster: Roster) {
    this.book = new JobBook(desk.storage, roster);
    this.#desk = desk;
    this.#roster = roster;
  }

  receive(message: PoolMessage): void {
    if (message.type === "job.offer") {
      this.book.add(message.offer);
      return;
    }
    const entry = this.book.find(message.job);
    if (!entry) return;
    if (message.type === "job.recall") {
      if (entry.runner === null) this.#answer(entry, { type: "job.recalled", job: message.job });
    } else if (entry.runner === null) {
      this.#endUnstarted(entry, "cancelled");
    } else {
      this.book.amend(entry, { cancelled: true });
      this.#roster.send(entry.runner, () => ({ type: "cancel", job: message.job }));
    }
  }

  started(runner: Runner, job: JobId, startedAt: string): void {
    const entry = this.book.find(job);
    if (entry?.runner === runner.id)
      this.#tell(entry, { type: "job.started", job, worker: runner.id, startedAt });
  }

  /** The outcome of a job that is no longer this runner's is dropped, but acknowledged like any other. */
  finished(runner: Runner, job: JobId, outcome: JobOutcome): void {
    const entry = this.book.find(job);
    if (entry?.runner === runner.id)
      this.#answer(entry, { type: "job.finished", job, worker: runner.id, outcome });
    this.#acks.set(runner.id, [...(this.#acks.get(runner.id) ?? []), job]);
  }

  /** After a hello, squares what the runner holds with what it was given. */
  resume(runner: Runner, holding: JobId[], isSameProcess: boolean): void {
    const held = new Set(holding.map(jobKey));
    for (const entry of this.book.heldBy(runner.id)) {
      if (held.has(jobKey(jobOf(entry)))) continue;
      if (isSameProcess) this.#takeBack(entry);
      else this.#lose(entry, runner, `The runner '${runner.name}' was restarted while it had this execution`);
    }
    for (const job of holding) {
      const entry = this.book.find(job);
      if (entry?.runner !== runner.id || entry.cancelled)
        this.#roster.send(runner.id, () => ({ type: "cancel", job }));
    }
  }

  /** The runner has reported all that it began, so it never began the rest. */
  takeBackAll(runner: Runner): void {
    for (const entry of this.book.heldBy(runner.id)) this.#takeBack(entry);
  }

  loseAll(runner: Runner, reason: string): void {
    for (const entry of this.book.heldBy(runner.id)) this.#lose(entry, runner, reason);
  }

  /** Ends every commit: hands out what can start, and says why the rest cannot. */
  settle(changedRunners: number[]): void {
    for (const id of changedRunners) this.book.review(id);
    this.#handOut();
    const isRosterNew = changedRunners.length > 0 || !this.#areShortagesCurrent;
    this.#reportShortages(isRosterNew ? this.book.waiting : this.book.arrivals);
    this.#areShortagesCurrent = true;
    for (const [runner, jobs] of this.#acks)
      this.#roster.send(runner, (): PoolFrame => ({ type: "ack", jobs }));
    this.#acks.clear();
    this.book.save();
  }

  forget(): void {
    this.book.forget();
    this.#acks.clear();
    this.#areShortagesCurrent = false;
  }

  #handOut(): void {
    const { env } = this.#desk;
    const batches = new Map<number, UnsignedJob[]>();
    let characters = 0;
    while (characters < CHARACTERS_PER_COMMIT) {
      const next = this.book.assignNext();
      if (!next) break;
      const job = this.#unseal(next.entry);
      if (!job) continue;
      this.#reportShortage(next.entry, null);
      batches.set(next.runner, [...(batches.get(next.runner) ?? []), job]);
      characters += job.parameters.length;
    }
    if (characters >= CHARACTERS_PER_COMMIT) this.#desk.wakeBy(Date.now());
    for (const [runner, jobs] of batches)
      this.#roster.send(runner, () => runFrame(env, this.#desk.pool(), jobs));
  }

  /** A secret that cannot be opened fails its own job, and not the commit that all others share. */
  #unseal(entry: Entry): UnsignedJob | undefined {
    const offer = this.book.offerOf(entry);
    try {
      return unsealJob(this.#desk.env, offer);
    } catch (error) {
      this.#endUnstarted(entry, "failed", messageOf(error));
      return undefined;
    }
  }

  #reportShortages(entries: Iterable<Entry>): void {
    const shortages = new Map<string, string | null>();
    const explain = ({ demand }: Entry) => {
      const key = JSON.stringify(demand);
      if (!shortages.has(key))
        shortages.set(key, shortageOf(demand, this.#roster.connected, this.#desk.pool()));
      return shortages.get(key) ?? null;
    };
    for (const entry of entries) {
      if (entry.runner === null)
        this.#reportShortage(entry, this.book.canServe(entry) ? null : explain(entry));
    }
  }

  #reportShortage(entry: Entry, shortage: string | null): void {
    if (shortage === entry.shortage) return;
    this.book.amend(entry, { shortage });
    this.#tell(entry, { type: "job.waiting", job: jobOf(entry), reason: shortage });
  }

  #takeBack(entry: Entry): void {
    if (entry.cancelled) this.#endUnstarted(entry, "cancelled");
    else this.book.putBack(entry);
  }

  #lose(entry: Entry, runner: Runner, reason: string): void {
    this.#answer(entry, { type: "job.lost", job: jobOf(entry), worker: runner.id, reason });
  }

  #endUnstarted(entry: Entry, status: "cancelled" | "failed", error = "Cancelled before it started"): void {
    const result = failure(error, { cancelled: status === "cancelled" }).text;
    const outcome = { status, started_at: null, result, sealed_outputs: null, streamed: false };
    this.#answer(entry, { type: "job.finished", job: jobOf(entry), worker: null, outcome });
  }

  #answer(entry: Entry, message: QueueMessage): void {
    this.book.remove(entry);
    this.#tell(entry, message);
  }

  #tell(entry: Entry, message: QueueMessage): void {
    this.#desk.outbox.send("queue", entry.action, message);
  }
}
