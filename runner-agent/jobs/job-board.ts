/** Every job that this runner holds: from its arrival until the server acknowledges its outcome. */
import {
  type Job,
  type JobId,
  type JobOutcome,
  jobKey,
  OutputStream,
  type RunnerFrame,
} from "../../schema/runner-protocol.ts";
import { LogUpload } from "../output/log-upload.ts";
import type { Stop } from "../sandbox/command.ts";
import { JobRun, type Services } from "./job-run.ts";
import { ReportBatch } from "./report-batch.ts";
import { Spool } from "./spool.ts";

/** A shorter run is reported once, as finished. */
const ANNOUNCE_AFTER_MS = 50;
/** The same, while the runner is busy with so many short runs that each takes longer. */
const SHORT_RUN_MS = 500;
/** An outcome that is acknowledged sooner never touches the disk. */
const SPOOL_AFTER_MS = 250;
const REMEMBERED_JOBS = 10_000;

interface Held {
  id: JobId;
  /** Until it ends. It holds secrets, so it is not kept longer. */
  run?: JobRun;
  /** Once its logs have arrived. */
  outcome?: JobOutcome;
  spoolSoon?: { timer: NodeJS.Timeout; save(): void };
  onDisk?: boolean;
}

/** False while there is no connection. */
export type Send = (frame: RunnerFrame) => boolean;

export class JobBoard {
  readonly #services: Services;
  readonly #send: Send;
  readonly #spool: Spool;
  readonly #held = new Map<string, Held>();
  readonly #acknowledged = new Set<string>();
  /** By action: settles when its latest job, and all before it, have started or never will. */
  readonly #turns = new Map<string, Promise<unknown>>();
  readonly #batch = new ReportBatch<Held>(
    (held) => this.#report(held) || held.spoolSoon?.save(),
    () => this.running().filter(({ startedAt }) => Date.now() - Number(startedAt) < SHORT_RUN_MS).length,
  );

  constructor(services: Services, send: Send) {
    this.#services = services;
    this.#send = send;
    this.#spool = new Spool(services.workshop.state.path("spool"));
    for (const { job, outcome } of this.#spool.recover()) {
      const held = { id: job, onDisk: true };
      this.#held.set(jobKey(job), held);
      const uploads = outcome.streamed ? OutputStream.options.map((stream) => this.#upload(job, stream)) : [];
      void this.#reportAfterLogs(held, outcome, uploads);
    }
  }

  holding(): JobId[] {
    return [...this.#held.values()].map(({ id }) => id);
  }

  running(): JobRun[] {
    return [...this.#held.values()].flatMap(({ run }) => run ?? []);
  }

  /** A job that came before is not started again. */
  accept(job: Job): void {
    const key = jobKey(job);
    const known = this.#held.get(key);
    if (known) this.#report(known);
    if (known || this.#acknowledged.has(key)) return;
    const id = { execution: job.execution, attempt: job.attempt };
    const run = new JobRun(job, this.#services, (stream) => this.#upload(id, stream));
    const held = { id, run };
    this.#held.set(key, held);
    void this.#see(held, run);
  }

  stop(id: JobId, reason: Stop): void {
    const held = this.#held.get(jobKey(id));
    if (held?.outcome) this.#report(held);
    held?.run?.stop(reason);
  }

  mask(id: JobId, secrets: string[]): void {
    this.#held.get(jobKey(id))?.run?.masks.add(secrets);
  }

  acknowledge(id: JobId): void {
    const key = jobKey(id);
    const held = this.#held.get(key);
    if (!held || held.run) return;
    clearTimeout(held.spoolSoon?.timer);
    if (held.onDisk) this.#spool.remove(id);
    this.#held.delete(key);
    this.#acknowledged.add(key);
    const [oldest = ""] = this.#acknowledged.size > REMEMBERED_JOBS ? this.#acknowledged : [];
    this.#acknowledged.delete(oldest);
  }

  /** After a reconnect, since any frame may have been lost. */
  reportAll(): void {
    for (const held of this.#held.values()) this.#report(held);
  }

  /** Before the process ends. */
  spoolAll(): void {
    for (const held of this.#held.values()) held.spoolSoon?.save();
  }

  async #see(held: Held, run: JobRun): Promise<void> {
    const { turn, pass } = this.#takeTurn(run.job.action_ref);
    let announcement: NodeJS.Timeout | undefined;
    const outcome = await run.run(turn, () => {
      pass();
      const announce = () => this.#batch.add(held);
      announcement = setTimeout(() => {
        if (this.#batch.isBusy) announcement = setTimeout(announce, SHORT_RUN_MS - ANNOUNCE_AFTER_MS);
        else announce();
      }, ANNOUNCE_AFTER_MS);
    });
    pass();
    clearTimeout(announcement);
    held.run = undefined;
    const save = () => {
      clearTimeout(held.spoolSoon?.timer);
      held.spoolSoon = undefined;
      held.onDisk = true;
      this.#spool.save(held.id, outcome);
    };
    held.onDisk = outcome.streamed;
    held.spoolSoon = { timer: setTimeout(save, SPOOL_AFTER_MS), save };
    await this.#reportAfterLogs(held, outcome, run.output.uploads());
  }

  #takeTurn(action: string): { turn: Promise<unknown> | undefined; pass: () => void } {
    const turn = this.#turns.get(action);
    let pass = () => {};
    const passed = new Promise<void>((resolve) => {
      pass = resolve;
    });
    const next: Promise<unknown> = Promise.all([turn, passed]).then(
      () => this.#turns.get(action) === next && this.#turns.delete(action),
    );
    this.#turns.set(action, next);
    return { turn, pass };
  }

  async #reportAfterLogs(held: Held, outcome: JobOutcome, uploads: LogUpload[]): Promise<void> {
    const arrived = await Promise.all(uploads.map((upload) => upload.finish()));
    held.outcome = arrived.includes(false) ? { ...outcome, streamed: false } : outcome;
    this.#batch.add(held);
  }

  #report({ id, run, outcome }: Held): boolean {
    if (outcome) return this.#send({ type: "finished", job: id, outcome });
    return (
      !!run?.startedAt && this.#send({ type: "started", job: id, started_at: run.startedAt.toISOString() })
    );
  }

  #upload(id: JobId, stream: OutputStream): LogUpload {
    return new LogUpload(this.#services.server, id, stream, this.#spool.pathOf(id, stream));
  }
}
