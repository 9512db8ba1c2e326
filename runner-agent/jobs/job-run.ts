/** One job, from its arrival to its outcome. */
import { messageOf } from "../../schema/errors.ts";
import { LIMITS } from "../../schema/limits.ts";
import type { Job, JobOutcome, OutputStream } from "../../schema/runner-protocol.ts";
import { unlessAborted } from "../abort.ts";
import { JobOutput } from "../output/job-output.ts";
import type { LogUpload } from "../output/log-upload.ts";
import { Masks } from "../output/masks.ts";
import { BuildError } from "../runtimes/environments.ts";
import type { Launch, Programs } from "../runtimes/programs.ts";
import { Stop } from "../sandbox/command.ts";
import { KILL_AFTER_MS } from "../sandbox/supervise.ts";
import type { ServerApi } from "../server-api.ts";
import type { Workshop } from "../workshop.ts";
import { type Ending, outcomeOf } from "./outcome.ts";
import { isPackJob, runPackJob } from "./pack-job.ts";
import { deliverParameters } from "./parameters.ts";

/** What running a pack's code for a server takes. */
export interface Services {
  workshop: Workshop;
  programs: Programs;
  server: ServerApi;
}

export class JobRun {
  readonly job: Job;
  readonly masks: Masks;
  readonly output: JobOutput;
  readonly #services: Services;
  readonly #stopping = new AbortController();
  #onStart = () => {};
  startedAt: Date | null = null;

  constructor(job: Job, services: Services, openUpload: (stream: OutputStream) => LogUpload) {
    this.job = job;
    this.masks = new Masks([...job.masks, job.token]);
    this.output = new JobOutput(this.masks, openUpload);
    this.#services = services;
  }

  /** Prepares at once, but starts only after `turn`. Never throws. */
  async run(turn: Promise<unknown> | undefined, onStart: () => void): Promise<JobOutcome> {
    this.#onStart = onStart;
    const { signal } = this.#stopping;
    const ending = await (isPackJob(this.job) ? this.#runPackJob(turn) : this.#runProcess(turn)).catch(
      (error) => this.#endingOf(signal.aborted ? signal.reason : error),
    );
    try {
      return outcomeOf(this.job, ending, this.output, this.masks);
    } catch (error) {
      return outcomeOf(this.job, this.#endingOf(error), this.output, this.masks);
    }
  }

  /** The first reason stands. */
  stop(reason: Stop): void {
    this.#stopping.abort(reason);
  }

  async #runProcess(turn: Promise<unknown> | undefined): Promise<Ending> {
    const { job, output } = this;
    const { signal } = this.#stopping;
    const [launch] = await unlessAborted(
      Promise.all([this.#services.programs.prepare(job, "actions"), turn]),
      signal,
    );
    const delivery = deliverParameters(job, launch);
    if (job.secret_outputs) output.stderr.keepRaw(true);
    if (job.secret_outputs || job.output_format !== "text" || launch.convention !== "printed") {
      output.stdout.keepRaw(job.secret_outputs !== null);
    }
    this.#start();
    const exit = await this.#services.workshop.sandbox
      .run({
        ...launch,
        ...delivery,
        env: { ...this.#variables(launch), ...delivery.env },
        packRef: job.pack_ref,
        mayRepeat: true,
        timeoutSeconds: job.timeout_seconds,
        signal,
        onOutput: (stream, chunk) => output[stream].write(chunk),
        // One more than is kept, which is how a cut shows.
        wantedBytes: LIMITS.outputBytes + 1,
      })
      .catch((error) => {
        this.startedAt = null;
        throw error;
      });
    const ran = { exit, convention: launch.convention };
    if (exit.stoppedBy)
      return { ...(exit.stoppedBy === "timeout" ? this.#timedOut() : this.#endingOf(signal.reason)), ...ran };
    return { status: exit.code === 0 ? "completed" : "failed", startedAt: this.startedAt, ...ran };
  }

  async #runPackJob(turn: Promise<unknown> | undefined): Promise<Ending> {
    const { workshop, server } = this.#services;
    if (turn) await unlessAborted(turn, this.#stopping.signal);
    const deadline = AbortSignal.timeout(Math.min(Math.ceil(this.job.timeout_seconds * 1000), 2 ** 31 - 1));
    const signal = AbortSignal.any([this.#stopping.signal, deadline]);
    let isOver = false;
    this.#start();
    try {
      const work = runPackJob(this.job, {
        api: { url: server.url, token: this.job.token },
        log: (text) => isOver || this.output.stderr.write(Buffer.from(text)),
        mask: (secrets) => this.masks.add(secrets),
        signal,
        workshop,
      });
      const { data, error } = await unlessAborted(work, signal, KILL_AFTER_MS + 1000);
      if (error !== undefined) signal.throwIfAborted();
      return { status: error === undefined ? "completed" : "failed", startedAt: this.startedAt, data, error };
    } catch (error) {
      if (deadline.aborted && !this.#stopping.signal.aborted) return this.#timedOut();
      throw error;
    } finally {
      isOver = true;
    }
  }

  #start(): void {
    this.#stopping.signal.throwIfAborted();
    this.startedAt = new Date();
    this.output.begin();
    this.#onStart();
  }

  #variables(launch: Launch): Record<string, string> {
    const { job } = this;
    return {
      ...job.env_vars,
      ...launch.env,
      ATTUNE_ACTION: job.action_ref,
      ATTUNE_EXEC_ID: String(job.execution),
      ATTUNE_API_URL: this.#services.server.url,
      ATTUNE_API_TOKEN: job.token,
      ...(job.rule_ref !== null && { ATTUNE_RULE: job.rule_ref }),
      ...(job.trigger_ref !== null && { ATTUNE_TRIGGER: job.trigger_ref }),
    };
  }

  #timedOut(): Ending {
    return {
      status: "timeout",
      startedAt: this.startedAt,
      error: `Timed out after ${this.job.timeout_seconds} s`,
    };
  }

  #endingOf(error: unknown): Ending {
    if (error instanceof BuildError) this.output.stderr.write(Buffer.from(error.log));
    const status = error instanceof Stop ? error.status : "failed";
    return { status, startedAt: this.startedAt, error: messageOf(error) };
  }
}
