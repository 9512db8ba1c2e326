/** One revision of one sensor, kept running until it is stopped. */
import { messageOf } from "../../schema/errors.ts";
import type { SensorJob, SensorState } from "../../schema/runner-protocol.ts";
import { unlessAborted } from "../abort.ts";
import type { Send } from "../jobs/job-board.ts";
import type { Services } from "../jobs/job-run.ts";
import { startCode } from "../jobs/parameters.ts";
import { Masks } from "../output/masks.ts";
import { BuildError } from "../runtimes/environments.ts";
import type { Stop } from "../sandbox/command.ts";
import { backOff, ServerApi } from "../server-api.ts";
import { SensorEvents } from "./sensor-events.ts";
import { SensorOutput } from "./sensor-output.ts";
import { sensorVariables } from "./sensor-variables.ts";

/** A process that lived this long ends a row of crashes. */
const HEALTHY_AFTER_MS = 60_000;
const LONGEST_RESTART_DELAY_MS = 60_000;
const LOG_EVERY_MS = 500;
/** Per frame, and while there is no connection. Older text gives way. */
const LOG_CHARACTERS = 64_000;

export class SupervisedSensor {
  /** May be renewed at the same revision, which takes effect at the next restart. */
  sensor: SensorJob;
  readonly masks: Masks;
  /** Settles once its process has ended for good. */
  readonly ended: Promise<void>;
  readonly #services: Services;
  readonly #send: Send;
  readonly #stopping = new AbortController();
  #state: { state: SensorState; detail: string | null } | undefined;
  #crashes = 0;
  #logText = "";
  #logTimer: NodeJS.Timeout | undefined;

  /** `after` is the end of the revision before it: two must never run at once. */
  constructor(sensor: SensorJob, services: Services, send: Send, after: Promise<void> | undefined) {
    this.sensor = sensor;
    this.masks = new Masks([]);
    this.#services = services;
    this.#send = send;
    this.ended = this.#keepRunning(after);
  }

  get isStopping(): boolean {
    return this.#stopping.signal.aborted;
  }

  stop(reason: Stop): void {
    this.#stopping.abort(reason);
  }

  report(): void {
    this.#flushLog();
    if (this.#state)
      this.#send({ type: "sensor_state", ref: this.sensor.ref, crashes: this.#crashes, ...this.#state });
  }

  async #keepRunning(after: Promise<void> | undefined): Promise<void> {
    const { signal } = this.#stopping;
    await after;
    while (!signal.aborted) {
      const detail = await this.#runOnce().catch((error) => {
        if (error instanceof BuildError) this.#log(error.log);
        return messageOf(error);
      });
      if (signal.aborted) break;
      this.#crashes++;
      this.#log(`The sensor ended and will be started again: ${detail}\n`);
      this.#enter("crashed", this.masks.text(detail));
      await backOff(this.#crashes + 2, LONGEST_RESTART_DELAY_MS, signal);
    }
    this.#flushLog();
  }

  /** Resolves to why it ended. */
  async #runOnce(): Promise<string> {
    const { programs, workshop, server } = this.#services;
    const { signal } = this.#stopping;
    const launch = await unlessAborted(programs.prepare(this.sensor, "sensors"), signal);
    const { sensor } = this;
    this.masks.add([...sensor.masks, sensor.token]);
    const stateDirectory = programs.keptDirectory("sensors", sensor.ref);
    const ownApi = new ServerApi({ url: server.url, token: sensor.token });
    const events = new SensorEvents(ownApi, (message) => this.#log(`${this.masks.text(message)}\n`));
    const output = new SensorOutput(this.masks, events, sensor.trigger_refs, (text) => this.#log(text));
    const stopRetrying = () => events.stopRetrying();
    const recovery = setTimeout(() => {
      this.#crashes = 0;
      this.report();
    }, HEALTHY_AFTER_MS);
    signal.addEventListener("abort", stopRetrying);
    this.#enter("running", null);
    try {
      const { code } = await workshop.sandbox.run({
        ...launch,
        ...startCode(launch),
        mounts: [...launch.mounts, { path: stateDirectory, writable: true }],
        env: { ...launch.env, ...sensorVariables(sensor, server.url, stateDirectory) },
        stdin: `${sensor.input}\n`,
        packRef: sensor.pack_ref,
        signal,
        onOutput: (stream, chunk) => output.write(stream, chunk),
      });
      return `exit code ${code}`;
    } finally {
      clearTimeout(recovery);
      output.end();
      await events.sent;
      signal.removeEventListener("abort", stopRetrying);
    }
  }

  #enter(state: SensorState, detail: string | null): void {
    this.#state = { state, detail };
    this.report();
  }

  #log(text: string): void {
    this.#logText += text;
    if (this.#logText.length > LOG_CHARACTERS) {
      this.#logText = `[earlier output was left out]\n${this.#logText.slice(-LOG_CHARACTERS)}`;
    }
    this.#logTimer ??= setTimeout(() => this.#flushLog(), LOG_EVERY_MS);
  }

  #flushLog(): void {
    clearTimeout(this.#logTimer);
    this.#logTimer = undefined;
    if (this.#logText && this.#send({ type: "sensor_log", ref: this.sensor.ref, text: this.#logText })) {
      this.#logText = "";
    }
  }
}
