import { failure } from "../../engine/failure.ts";
import { describeWait, isSlot, permitsUnder } from "../../engine/queue/policies.ts";
import { retryDelaySeconds } from "../../engine/retry.ts";
import type { Concealed } from "../../engine/secret.ts";
import type { FinalStatus } from "../../schema/definitions.ts";
import type { JobOutcome } from "../../schema/runner-protocol.ts";
import type { Policy } from "../../schema/tables/catalog.ts";
import type { Vault } from "../../store/vault.ts";
import type { Outbox } from "../actor/outbox.ts";
import type { QueueMessage } from "./messages.ts";
import { offerOf, poolOf, resultOf } from "./offer.ts";
import { type JobWork, jobOf, lineageBelow, type Run } from "./run.ts";
import type { Runs } from "./runs.ts";
import { noteStart, type QueueNotes } from "./status.ts";

/** How often `on_runner_lost: retry` tries again when the action's `retry` block allows fewer. */
const RETRIES_AFTER_LOSS = 3;

export interface Surroundings {
  runs: Runs;
  outbox: Outbox;
  vault(): Vault;
  notes(): Partial<QueueNotes>;
  wakeBy(time: number): void;
  ask(run: Run): void;
  finished(run: Run): void;
}

/** Every change of an execution's status, each inside a commit of its queue. */
export class Lifecycle {
  readonly #around: Surroundings;

  constructor(surroundings: Surroundings) {
    this.#around = surroundings;
  }

  enqueue(run: Run): void {
    const policy = this.#around.runs.admission.cancelledBy(run);
    if (policy) this.#cancelByPolicy(run, policy);
    else this.#around.runs.changed(run);
  }

  /** For a run that the action's own policies let through: asks the next limiter, or else starts the work. */
  advance(run: Run): void {
    const { runs, outbox } = this.#around;
    const policy = runs.admission.widerPoliciesFor(run).find(({ id }) => !run.limiters.includes(String(id)));
    if (policy) {
      run.limiters.push(String(policy.id));
      run.record.status = "scheduling";
      run.record.waiting_reason = describeWait(permitsUnder(policy, "")[0] ?? "", policy);
      const key = runs.admission.keyUnder(policy, run);
      outbox.send("limiter", policy.id, {
        type: "permit.request",
        job: jobOf(run),
        action_ref: run.record.action_ref,
        key,
      });
      runs.changed(run);
    } else if (run.work.kind === "job") {
      this.#offer(run, run.work);
    } else {
      this.#runInServer(run);
    }
  }

  hear(run: Run, message: Exclude<QueueMessage, { type: "execution.request" }>): void {
    if ("worker" in message) run.record.worker = message.worker;
    switch (message.type) {
      case "execution.cancel":
        this.#cancelChild(run, message.unlessRunning);
        break;
      case "job.waiting":
        this.#around.notes().runnerShortage = message.reason;
        run.record.waiting_reason = message.reason;
        this.#around.runs.changed(run);
        break;
      case "job.recalled":
        if (run.record.status === "canceling" || run.withdrawn)
          this.finish(run, "cancelled", failure("Cancelled", { cancelled: true }));
        else this.#backInLine(run);
        break;
      case "job.started":
        this.#start(run, message.startedAt);
        break;
      case "job.finished":
        this.#jobFinished(run, message.outcome);
        break;
      case "job.lost":
        this.#jobLost(run, message.reason);
        break;
      case "permit.answered":
        this.#permitAnswered(run, message.policy, message.granted);
        break;
      case "workflow.finished":
        this.#workflowFinished(run, message.status, message.result);
        break;
    }
  }

  /** Asks the pools for the jobs that no runner has yet, which were let through under terms that no longer hold. */
  recallUnstarted(): void {
    const { runs, outbox } = this.#around;
    for (const id of runs.admission.admitted()) {
      const run = runs.get(id);
      if (run?.record.status === "scheduled")
        outbox.send("pool", poolOf(run), { type: "job.recall", job: jobOf(run) });
    }
  }

  #permitAnswered(run: Run, policyId: string, granted: boolean): void {
    if (run.record.status !== "scheduling" || run.limiters.at(-1) !== policyId) return;
    const policy = this.#around.runs.plan.widerPolicies.find(({ id }) => String(id) === policyId);
    if (granted && this.#around.notes().paused) this.#backInLine(run);
    else if (granted || !policy) this.advance(run);
    else this.#cancelByPolicy(run, policy);
  }

  #start(run: Run, startedAt: string): void {
    const { runs, outbox } = this.#around;
    if (run.record.started_at !== null) return;
    run.record.started_at = startedAt;
    if (run.record.status !== "canceling") run.record.status = "running";
    for (const [permit, windowMs] of runs.admission.ratePermitsOf(run)) {
      runs.rateWindows.keep(runs.admission.line, run.record.id, permit, Date.now() + windowMs);
      this.#around.wakeBy(Date.now() + windowMs);
    }
    for (const policy of run.limiters)
      outbox.send("limiter", policy, { type: "permit.used", job: jobOf(run) });
    runs.changed(run);
    noteStart(this.#around.notes(), run);
  }

  #jobFinished(run: Run, outcome: JobOutcome): void {
    if (outcome.started_at !== null) this.#start(run, outcome.started_at);
    run.record.streamed = outcome.streamed;
    this.#endAttempt(run, outcome.status, resultOf(run, outcome, this.#around.vault()));
  }

  #jobLost(run: Run, reason: string): void {
    // It may have started unreported, so it counts against rate limits; and may have streamed, if it ran for long.
    run.record.streamed = run.record.started_at !== null;
    const { started_at } = run.record;
    this.#start(run, new Date().toISOString());
    run.record.started_at = started_at;
    this.#endAttempt(run, "abandoned", failure(reason));
  }

  #workflowFinished(run: Run, status: FinalStatus, result: Concealed): void {
    if (run.timedOut)
      this.finish(
        run,
        "timeout",
        failure(`The workflow ran past its limit of ${run.record.timeout_seconds} s`),
      );
    else this.finish(run, status, result);
  }

  cancel(run: Run, reason: string): void {
    const { status } = run.record;
    if (status === "canceling") return;
    if (status === "requested" || status === "scheduling" || run.work.kind === "ask") {
      this.finish(run, "cancelled", failure(reason, { cancelled: true }));
    } else {
      this.#stop(run, false);
    }
  }

  /** With `unlessRunning`, a process that has begun may finish. Only the pool knows whether an offered one has. */
  #cancelChild(run: Run, unlessRunning: boolean): void {
    const { record, work } = run;
    const hasLeft = record.status !== "requested" && record.status !== "scheduling";
    if (hasLeft && work.kind === "workflow") this.#stop(run, !unlessRunning);
    else if (hasLeft && work.kind === "job" && unlessRunning) this.withdraw(run);
    else this.cancel(run, "Its workflow was cancelled");
  }

  /** Cancels an offered job unless a runner has it. Only the pool can tell, since a start is reported late. */
  withdraw(run: Run): void {
    run.withdrawn = true;
    this.#around.outbox.send("pool", poolOf(run), { type: "job.recall", job: jobOf(run) });
    this.#around.runs.changed(run);
  }

  /** A retry's delay has passed, or a workflow's time has. */
  fallDue(run: Run): void {
    run.due = undefined;
    if (run.record.status === "requested") {
      this.#around.runs.changed(run);
    } else {
      if (run.record.status !== "canceling") run.timedOut = true;
      this.#stop(run, true);
    }
  }

  finish(run: Run, status: FinalStatus, result: Concealed): void {
    const { outbox } = this.#around;
    const { record, ticket } = run;
    this.#releasePermits(run);
    if (record.streamed || record.attempt > 1) outbox.send("log", record.id, { type: "log.close" });
    record.status = status;
    record.result = result.text;
    if (record.workflow_task && ticket !== undefined) {
      const duration_ms =
        record.started_at === null ? null : Math.max(0, Date.now() - Date.parse(record.started_at));
      record.workflow_task = { ...record.workflow_task, timed_out: status === "timeout", duration_ms };
      const message = { type: "child.finished", ticket, execution: record.id, status, result } as const;
      outbox.send("workflow", record.workflow_task.workflow_execution, message);
    }
    this.#around.runs.changed(run);
    this.#around.finished(run);
  }

  #offer(run: Run, work: JobWork): void {
    const { runs, outbox } = this.#around;
    const exclusive =
      runs.admission.standingOf(run)[2].some(isSlot) ||
      runs.plan.widerPolicies.some((policy) => policy.concurrency);
    outbox.send("pool", poolOf(run), {
      type: "job.offer",
      offer: offerOf(run, work, exclusive, this.#around.vault()),
    });
    run.record.status = "scheduled";
    run.record.waiting_reason = null;
    runs.changed(run);
  }

  #runInServer(run: Run): void {
    const { record, work } = run;
    this.#start(run, new Date().toISOString());
    if (work.kind !== "workflow") {
      this.#around.ask(run);
      return;
    }
    if (record.timeout_seconds !== null) run.due = Date.now() + Math.ceil(record.timeout_seconds * 1000);
    this.#around.runs.changed(run);
    const start = { execution: { ...record }, definition: work.definition, lineage: lineageBelow(run) };
    this.#around.outbox.send("workflow", record.id, { type: "workflow.start", ...start });
  }

  #stop(run: Run, now: boolean): void {
    const { outbox, runs } = this.#around;
    if (run.work.kind === "job") outbox.send("pool", poolOf(run), { type: "job.cancel", job: jobOf(run) });
    else outbox.send("workflow", run.record.id, { type: "workflow.cancel", now });
    run.record.status = "canceling";
    runs.changed(run);
  }

  #endAttempt(run: Run, status: FinalStatus, result: Concealed): void {
    const { record, work } = run;
    if (record.status === "canceling") {
      // A run that had already succeeded keeps that; however else it ended, the cancel was the cause.
      this.finish(run, status === "completed" ? status : "cancelled", result);
    } else if (work.kind === "job" && !run.withdrawn && record.attempt <= retriesAfter(status, work)) {
      this.#releasePermits(run);
      const delayMs = work.retry ? Math.ceil(retryDelaySeconds(work.retry, record.attempt) * 1000) : 0;
      run.due = delayMs > 0 ? Date.now() + delayMs : undefined;
      record.waiting_reason = `Attempt ${record.attempt} ended as ${status}; waiting to try again`;
      run.record = {
        ...record,
        status: "requested",
        attempt: record.attempt + 1,
        started_at: null,
        worker: null,
      };
      this.#around.runs.changed(run);
    } else {
      this.finish(run, status, result);
    }
  }

  #backInLine(run: Run): void {
    this.#releasePermits(run);
    run.record.status = "requested";
    this.#around.runs.changed(run);
  }

  #releasePermits(run: Run): void {
    for (const policy of run.limiters.splice(0)) {
      this.#around.outbox.send("limiter", policy, { type: "permit.release", job: jobOf(run) });
    }
  }

  #cancelByPolicy(run: Run, policy: Policy): void {
    const reason = `${describeWait(permitsUnder(policy, "")[0] ?? "", policy)}, and cancels any more`;
    this.finish(run, "cancelled", failure(reason, { cancelled: true }));
  }
}

function retriesAfter(status: FinalStatus, { retry, on_runner_lost }: JobWork): number {
  if (status === "failed" || status === "timeout") return retry?.count ?? 0;
  if (status === "abandoned" && on_runner_lost === "retry")
    return Math.max(retry?.count ?? 0, RETRIES_AFTER_LOSS);
  return 0;
}
