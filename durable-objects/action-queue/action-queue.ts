import { failure } from "../../engine/failure.ts";
import { AttuneError, notFound } from "../../schema/errors.ts";
import type { JsonText } from "../../schema/json.ts";
import { LIMITS } from "../../schema/limits.ts";
import type { ExecutionRecord, InquiryRecord, RecordKind, RecordOf } from "../../schema/tables/history.ts";
import { Cached } from "../../store/cached.ts";
import { readHistory } from "../../store/history/read.ts";
import { vaultOf } from "../../store/vault.ts";
import { Actor, type AnyMessage } from "../actor/actor.ts";
import { refuseUnknownAssignees } from "./assignees.ts";
import { IdempotencyKeys } from "./idempotency.ts";
import { Inquiries, type Question, type Responder } from "./inquiries.ts";
import { takeIn } from "./intake.ts";
import { Lifecycle } from "./lifecycle.ts";
import type { ExecutionRequest, Lineage, QueueMessage } from "./messages.ts";
import { loadPlan } from "./plan.ts";
import { lineageBelow } from "./run.ts";
import { Runs } from "./runs.ts";
import { type QueueNotes, type QueueStats, statsOf, whyWaiting } from "./status.ts";
import { Watchers } from "./watchers.ts";

/** The execution's, and one for the inquiry that a question raises. */
const IDS_PER_REQUEST = 2;
/** Runs changed by one commit of a bulk job, so that it stays small and other requests get their turn. */
const RUNS_PER_COMMIT = 200;
/** A job that no runner has yet is cancelled by its pool within moments; the reply waits to say so. */
const WITHDRAWAL_SECONDS = 2;

export type LiveExecution = ExecutionRecord & { queue_position: number | null };

/** One action's executions, from request to final status, in order and within the policies that cover it. */
export class ActionQueue extends Actor<"queue"> {
  protected readonly kind = "queue";
  readonly #runs = new Runs(this.storage, this.outbox);
  readonly #idempotencyKeys = new IdempotencyKeys(this.storage);
  readonly #watchers = new Watchers();
  readonly #plan = new Cached(async () => {
    // Catalog writes tell only queues that hold a lease, so it has to come before the first read.
    if (this.ids.available === 0) await this.ids.leaseMore(IDS_PER_REQUEST);
    return loadPlan(this.env, this.name);
  });
  readonly #shared = {
    runs: this.#runs,
    outbox: this.outbox,
    vault: () => vaultOf(this.env),
    wakeBy: (time: number) => this.wakeBy(time),
  };
  readonly #lifecycle: Lifecycle = new Lifecycle({
    ...this.#shared,
    ask: (run) => this.#inquiries.ask(run),
    notes: () => this.#notes,
    finished: (run) => {
      this.#inquiries.cancelAllOf(run);
      this.afterCommit(() => this.#watchers.ended(run.record.id));
    },
  });
  readonly #inquiries: Inquiries = new Inquiries(this.storage, {
    ...this.#shared,
    lifecycle: this.#lifecycle,
    origin: this.env.ATTUNE_PUBLIC_URL?.replace(/\/$/, "") ?? "",
  });

  /** For callers that wait for the answer: a faulty request is refused, where mail would get a failed execution. */
  async submit(request: ExecutionRequest, idempotencyKey?: string): Promise<LiveExecution> {
    await this.#prepareFor([request]);
    const id = await this.commitWithIds(IDS_PER_REQUEST, () => this.#submit(request, idempotencyKey));
    if (id instanceof AttuneError) throw id;
    return this.#describe(id);
  }

  /** The execution as it is once it has ended, or after `seconds`. */
  async awaitFinal(id: number, seconds: number): Promise<LiveExecution> {
    if (seconds > 0 && this.#runs.peek(id)) await this.#watchers.untilEnd(id, seconds);
    return this.#describe(id);
  }

  /** What an execution's token may do, for as long as its attempt lasts. */
  async authority(
    id: number,
    attempt: number,
  ): Promise<{ permission_set_refs: string[]; lineage: Lineage; executor: number | null } | undefined> {
    const run = this.#runs.peek(id);
    if (run?.record.attempt !== attempt) return undefined;
    const { permission_set_refs, executor } = run.record;
    return { permission_set_refs, lineage: lineageBelow(run), executor };
  }

  async cancel(id: number, reason: string): Promise<LiveExecution> {
    await this.#loadPlan();
    const record = this.#runs.peek(id)?.record;
    if (!record) {
      const { status } = await this.#describe(id);
      throw new AttuneError("CONFLICT", `Execution ${id} has already ended as ${status}`);
    }
    this.commit(() => this.#cancel(id, reason));
    return this.awaitFinal(id, record.status === "scheduled" ? WITHDRAWAL_SECONDS : 0);
  }

  /** Cancels all that wait, newest first so that none starts meanwhile in the place of another. */
  async clear(reason: string): Promise<number> {
    await this.#loadPlan();
    const waiting = this.#runs.admission.unstarted().reverse();
    const withdrawals: Promise<void>[] = [];
    for (let done = 0; done < waiting.length; ) {
      this.commit(() => {
        for (const id of waiting.slice(done, done + RUNS_PER_COMMIT)) {
          if (this.#runs.isCommitFull) break;
          done++;
          const run = this.#runs.get(id);
          if (run?.record.status === "scheduled") {
            this.#lifecycle.withdraw(run);
            withdrawals.push(this.#watchers.untilEnd(id, WITHDRAWAL_SECONDS));
          } else if (run?.record.started_at === null) this.#lifecycle.cancel(run, reason);
        }
      });
      await this.ctx.storage.sync();
    }
    await Promise.all(withdrawals);
    return waiting.length;
  }

  async setPaused(paused: boolean): Promise<QueueStats> {
    await this.#loadPlan();
    this.commit(() => {
      this.#notes.paused = paused;
      if (paused) this.#lifecycle.recallUnstarted();
    });
    return this.stats();
  }

  async stats(): Promise<QueueStats> {
    await this.#loadPlan();
    return statsOf(this.#runs.admission, this.#notes);
  }

  async raiseInquiry(execution: number, question: Question): Promise<InquiryRecord> {
    await this.#loadPlan();
    return this.commitWithIds(1, () => {
      const run = this.#runs.get(execution);
      if (!run)
        throw new AttuneError("BAD_REQUEST", `Execution ${execution} has ended, and can ask nothing more`);
      return this.#inquiries.raise(this.ids.take(), run, question);
    });
  }

  async answerInquiry(id: number, response: JsonText, responder: Responder): Promise<InquiryRecord> {
    return this.#withPendingInquiry(id, (inquiry) => {
      const answer = this.#inquiries.checkAnswer(inquiry, response, responder);
      return this.commit(() => this.#inquiries.answer(inquiry, answer, responder.identity));
    });
  }

  async closeInquiry(id: number, status: "timeout" | "canceled"): Promise<InquiryRecord> {
    return this.#withPendingInquiry(id, (inquiry) =>
      this.commit(() => this.#inquiries.resolve(inquiry, status)),
    );
  }

  async reassignInquiry(id: number, assigned_to: number | null): Promise<InquiryRecord> {
    return this.#withPendingInquiry(id, (inquiry) =>
      this.commit(() => this.#inquiries.amend(inquiry, { assigned_to })),
    );
  }

  async deleteInquiry(id: number): Promise<void> {
    if (this.#inquiries.pending(id)) await this.closeInquiry(id, "canceled");
    const inquiry = await this.#inquiry(id);
    this.commit(() => this.#inquiries.amend(inquiry, { deleted: true }));
  }

  override async find<Kind extends RecordKind>(kind: Kind, id: number): Promise<RecordOf<Kind> | undefined> {
    const held = { execution: () => this.#runs.peek(id)?.record, inquiry: () => this.#inquiries.pending(id) };
    const record = kind === "execution" || kind === "inquiry" ? held[kind as keyof typeof held]() : undefined;
    return (record as RecordOf<Kind> | undefined) ?? super.find(kind, id);
  }

  override async catalogChanged(): Promise<void> {
    this.#plan.invalidate();
    if (!this.#runs.isEmpty) this.commit(() => this.wakeBy(Date.now()));
  }

  protected override async prepare(messages: QueueMessage[]): Promise<number> {
    const requests = messages.flatMap((message) =>
      message.type === "execution.request" ? [message.request] : [],
    );
    await this.#prepareFor(requests);
    return requests.length * IDS_PER_REQUEST;
  }

  protected override hasRoomFor(message: QueueMessage): boolean {
    // A request brings its data along, so its envelope bounds it; a few bytes of other mail can load a large run.
    return message.type === "execution.request" ? !this.#isFull() : !this.#runs.isCommitFull;
  }

  protected receive(message: QueueMessage): number | undefined {
    if (message.type === "execution.request") {
      const { run, fault } = this.#takeIn(message.request);
      if (fault) this.#lifecycle.finish(run, "failed", failure(fault.message));
      else this.#lifecycle.enqueue(run);
      return run.record.id;
    }
    const run = this.#runs.get("job" in message ? message.job.execution : message.execution);
    // Mail about a finished run or an earlier attempt changes nothing: a final status is final.
    if (run && !("job" in message && message.job.attempt !== run.record.attempt))
      this.#lifecycle.hear(run, message);
    return undefined;
  }

  protected override undeliverable(message: AnyMessage, error: string): void {
    const reason = `Attune could not start this execution: ${error}`;
    if (message.type === "job.offer" || message.type === "permit.request") {
      const { execution, attempt } = message.type === "job.offer" ? message.offer : message.job;
      const outcome = { status: "failed", started_at: null, sealed_outputs: null, streamed: false } as const;
      const ending = {
        job: { execution, attempt },
        worker: null,
        outcome: { ...outcome, result: failure(reason).text },
      };
      this.outbox.send("queue", this.name, { type: "job.finished", ...ending });
    } else if (message.type === "workflow.start") {
      const ending = { execution: message.execution.id, status: "failed", result: failure(reason) } as const;
      this.outbox.send("queue", this.name, { type: "workflow.finished", ...ending });
    }
  }

  protected override async wake(): Promise<void> {
    await this.#loadPlan();
    // Its policies went with it, so its backlog would otherwise start all at once.
    if (!this.#runs.plan.definition) await this.clear("Its action was deleted");
    this.commit(() => {
      const now = Date.now();
      const { admission, rateWindows } = this.#runs;
      this.#wakeByIfAny(rateWindows.expire(admission.line, now));
      this.#inquiries.expire(now);
      for (let count = 0; count < RUNS_PER_COMMIT && !this.#runs.isCommitFull; count++) {
        const [due, id] = admission.nextDue() ?? [Infinity, 0];
        const run = due <= now ? this.#runs.get(id) : undefined;
        if (!run) break;
        this.#lifecycle.fallDue(run);
      }
      const notes = this.#notes;
      if (notes.sweepAt !== undefined && notes.sweepAt <= now) notes.sweepAt = this.#idempotencyKeys.sweep();
      this.#wakeByIfAny(notes.sweepAt);
    });
  }

  protected override settle(): void {
    if (!this.#runs.hasPlan) return;
    const { admission, plan } = this.#runs;
    if (this.#notes.policies !== this.#runs.policies) this.#lifecycle.recallUnstarted();
    this.#notes.policies = this.#runs.policies;
    const isOpen = plan.definition !== undefined && !this.#notes.paused;
    for (let count = 0, id = admission.line.next(); isOpen && id !== undefined; id = admission.line.next()) {
      if (count++ === RUNS_PER_COMMIT || (count > 1 && this.#runs.isCommitFull)) {
        this.wakeBy(Date.now());
        break;
      }
      const run = this.#runs.get(id);
      if (!run) throw new Error(`Execution ${id} is in line but not stored`);
      this.#lifecycle.advance(run);
    }
    this.#runs.save((run) => whyWaiting(run, this.#runs.admission, this.#notes));
    this.#wakeByIfAny(admission.nextDue()?.[0]);
  }

  protected override rolledBack(): void {
    this.#runs.forget();
  }

  get #notes(): Partial<QueueNotes> {
    return this.notes<QueueNotes>();
  }

  async #loadPlan(): Promise<void> {
    this.#runs.follow(await this.#plan.get(), vaultOf(this.env));
  }

  async #prepareFor(requests: ExecutionRequest[]): Promise<void> {
    await this.#loadPlan();
    if (this.#runs.plan.definition?.work.kind === "ask") await refuseUnknownAssignees(this.env, requests);
  }

  /** Returns a refusal rather than throwing it, which would undo the commit and cost a rebuild of the line. */
  #submit(request: ExecutionRequest, idempotencyKey: string | undefined): number | AttuneError {
    const earlier =
      idempotencyKey === undefined ? undefined : this.#idempotencyKeys.executionOf(idempotencyKey);
    if (earlier !== undefined) return earlier;
    if (this.#isFull()) {
      const reason = `The queue of '${this.name}' is at its limit of ${LIMITS.waitingPerAction} waiting executions`;
      return new AttuneError("UNAVAILABLE", reason, { retryAfterSeconds: 5 });
    }
    const { run, fault } = this.#takeIn(request);
    if (fault) return fault;
    this.#lifecycle.enqueue(run);
    if (idempotencyKey !== undefined) {
      const until = this.#idempotencyKeys.remember(idempotencyKey, run.record.id);
      this.#notes.sweepAt ??= until;
      this.wakeBy(until);
    }
    return run.record.id;
  }

  #takeIn(request: ExecutionRequest): ReturnType<typeof takeIn> {
    const taken = takeIn(this.ids.take(), this.name, request, this.#runs.plan.definition, vaultOf(this.env));
    if (taken.run.work.kind === "ask") taken.run.inquiryId = this.ids.take();
    return taken;
  }

  #cancel(id: number, reason: string): void {
    const run = this.#runs.get(id);
    if (run) this.#lifecycle.cancel(run, reason);
  }

  #isFull(): boolean {
    const { waiting, running } = this.#runs.admission.counts;
    return Math.max(waiting, running) >= LIMITS.waitingPerAction;
  }

  async #describe(id: number): Promise<LiveExecution> {
    if (this.#runs.peek(id)?.record.started_at === null) await this.#loadPlan();
    const run = this.#runs.peek(id);
    if (run?.record.started_at === null && this.#runs.hasPlan) {
      return {
        ...run.record,
        waiting_reason: whyWaiting(run, this.#runs.admission, this.#notes),
        queue_position: this.#runs.admission.positionOf(id),
      };
    }
    const record =
      run?.record ??
      this.outbox.findRecord("execution", id) ??
      (await readHistory(this.env, "execution", id));
    if (!record) throw notFound("Execution", id);
    return { ...record, queue_position: null };
  }

  async #inquiry(id: number): Promise<InquiryRecord> {
    const inquiry = (await this.find("inquiry", id)) ?? (await readHistory(this.env, "inquiry", id));
    if (!inquiry || inquiry.deleted) throw notFound("Inquiry", id);
    return inquiry;
  }

  async #withPendingInquiry(
    id: number,
    change: (inquiry: InquiryRecord) => InquiryRecord,
  ): Promise<InquiryRecord> {
    await this.#loadPlan();
    // An alarm may be a minute late, and an answer must not slip in meanwhile.
    const held = this.#inquiries.pending(id);
    if (held?.timeout_at && Date.parse(held.timeout_at) <= Date.now())
      this.commit(() => this.#inquiries.resolve(held, "timeout"));
    const pending = this.#inquiries.pending(id);
    if (pending) return change(pending);
    throw new AttuneError(
      "BAD_REQUEST",
      `Inquiry ${id} is no longer pending: it is ${(await this.#inquiry(id)).status}`,
    );
  }

  #wakeByIfAny(time: number | undefined): void {
    if (time !== undefined) this.wakeBy(time);
  }
}
