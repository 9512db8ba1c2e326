/** A runner's life: it connects, does what its pool asks, and drains. */
import { randomUUID } from "node:crypto";
import { hostname } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import type { AttuneError } from "../schema/errors.ts";
import { log } from "../schema/log.ts";
import { type Hello, type PoolFrame, PROTOCOL_VERSION } from "../schema/runner-protocol.ts";
import { Connection } from "./connection.ts";
import { JobBoard } from "./jobs/job-board.ts";
import type { Services } from "./jobs/job-run.ts";
import { Stop } from "./sandbox/command.ts";
import { KILL_AFTER_MS } from "./sandbox/supervise.ts";
import { SensorBoard } from "./sensors/sensor-board.ts";

/** How long a drained runner waits for acknowledgements. What has none is sent at its next start. */
const LAST_ACKNOWLEDGEMENT_MS = 10_000;

export class Runner {
  readonly #services: Services;
  readonly #session = randomUUID();
  readonly #connection: Connection;
  readonly #jobs: JobBoard;
  readonly #sensors: SensorBoard;
  #draining = false;
  #hasLeft = false;
  #refusal: AttuneError | undefined;
  #onDrain = () => {};

  constructor(services: Services) {
    this.#services = services;
    this.#connection = new Connection(services.server, {
      hello: () => this.#hello(),
      frame: (frame) => this.#hasLeft || this.#obey(frame),
      cutOff: (withinMs) => this.#stopWhatMayRunElsewhere(withinMs),
      refused: (error) => {
        this.#refusal = error;
        this.abandonAll();
      },
    });
    const send = this.#connection.send.bind(this.#connection);
    this.#jobs = new JobBoard(services, send);
    this.#sensors = new SensorBoard(services, send);
  }

  /** Settles once drained. Throws if the server refuses this runner for good. */
  async run(): Promise<void> {
    const connected = this.#connection.keepOpen();
    await new Promise<void>((resolve) => {
      this.#onDrain = resolve;
    });
    const isSettled = () => this.#jobs.holding().length === 0;
    // A job that was on its way when the drain began may still arrive, so idleness is checked each time.
    for (let busyAt = performance.now(); ; await sleep(20)) {
      if (this.#jobs.running().length > 0 || !this.#sensors.isEmpty) busyAt = performance.now();
      else if (isSettled() || !this.#connection.isUp || performance.now() - busyAt > LAST_ACKNOWLEDGEMENT_MS)
        break;
    }
    this.#hasLeft = true;
    this.#jobs.spoolAll();
    // A goodbye puts every job that is not reported back in line, to be started again.
    if (isSettled()) this.#connection.send({ type: "goodbye" });
    this.#connection.close();
    await connected;
    if (this.#refusal) throw this.#refusal;
  }

  /** Takes no more work, stops its sensors, and lets its jobs finish. */
  drain(): void {
    this.#draining = true;
    this.#connection.send({ type: "drain" });
    this.#sensors.place([]);
    this.#onDrain();
  }

  abandonAll(): void {
    this.drain();
    for (const run of this.#jobs.running()) run.stop(new Stop("abandoned", "The runner was stopped"));
  }

  #hello(): Hello {
    const { settings, state, sandbox, interpreters } = this.#services.workshop;
    return {
      type: "hello",
      protocol: PROTOCOL_VERSION,
      instance: state.instance,
      session: this.#session,
      name: settings.name,
      host: hostname(),
      labels: settings.labels,
      slots: settings.slots,
      sandbox: sandbox.isolation,
      runtimes: interpreters.runtimes(),
      holding: this.#jobs.holding(),
      draining: this.#draining,
    };
  }

  #obey(frame: PoolFrame): void {
    switch (frame.type) {
      case "welcome":
        log("info", "The runner is connected", {
          name: this.#services.workshop.settings.name,
          id: frame.runner,
        });
        if (this.#draining) this.#connection.send({ type: "drain" });
        this.#jobs.reportAll();
        this.#sensors.reportAll();
        break;
      case "run":
        for (const job of frame.jobs) this.#jobs.accept(job);
        break;
      case "cancel":
        this.#jobs.stop(frame.job, new Stop("cancelled", "The execution was cancelled"));
        break;
      case "ack":
        for (const job of frame.jobs) this.#jobs.acknowledge(job);
        break;
      case "mask":
        if ("sensor" in frame.holder) this.#sensors.mask(frame.holder.sensor, frame.masks);
        else this.#jobs.mask(frame.holder, frame.masks);
        this.#connection.send({ type: "masked", request: frame.request });
        break;
      case "sensors":
        if (!this.#draining) this.#sensors.place(frame.sensors);
        break;
    }
  }

  /** The server is about to free this runner's concurrency slots and to move its sensors. */
  #stopWhatMayRunElsewhere(withinMs: number): void {
    const message =
      "The runner lost contact with the server, and stopped this run so that its limit would hold";
    const reason = new Stop("abandoned", message, Math.min(withinMs / 2, KILL_AFTER_MS));
    const exclusive = this.#jobs.running().filter(({ job }) => job.exclusive);
    log("warn", "Cut off from the server; stopping sensors and limited runs", { runs: exclusive.length });
    for (const run of exclusive) run.stop(reason);
    this.#sensors.place([], reason);
  }
}
