/** Makes the sensors that run here match those that the pool has placed here. */
import type { SensorJob } from "../../schema/runner-protocol.ts";
import type { Send } from "../jobs/job-board.ts";
import type { Services } from "../jobs/job-run.ts";
import { Stop } from "../sandbox/command.ts";
import { SupervisedSensor } from "./supervised-sensor.ts";

export class SensorBoard {
  readonly #services: Services;
  readonly #send: Send;
  /** The latest revision of each, also while it is stopping. */
  readonly #sensors = new Map<string, SupervisedSensor>();
  /** Those whose end the pool has yet to hear of; the next runner waits for it. */
  readonly #unreported = new Set<string>();

  constructor(services: Services, send: Send) {
    this.#services = services;
    this.#send = send;
  }

  get isEmpty(): boolean {
    return this.#sensors.size === 0;
  }

  place(wanted: SensorJob[], reason = new Stop("cancelled", "The sensor was changed or moved")): void {
    for (const [ref, current] of this.#sensors) {
      const same = wanted.find((sensor) => sensor.ref === ref && sensor.revision === current.sensor.revision);
      if (same) current.sensor = same;
      else current.stop(reason);
    }
    for (const sensor of wanted) {
      const current = this.#sensors.get(sensor.ref);
      if (!current || current.isStopping) void this.#start(sensor, current);
    }
  }

  mask(ref: string, secrets: string[]): void {
    this.#sensors.get(ref)?.masks.add(secrets);
  }

  /** After a reconnect. */
  reportAll(): void {
    for (const sensor of this.#sensors.values()) sensor.report();
    this.#reportStopped();
  }

  async #start(sensor: SensorJob, previous: SupervisedSensor | undefined): Promise<void> {
    const supervised = new SupervisedSensor(sensor, this.#services, this.#send, previous?.ended);
    this.#sensors.set(sensor.ref, supervised);
    this.#unreported.delete(sensor.ref);
    await supervised.ended;
    if (this.#sensors.get(sensor.ref) !== supervised) return;
    this.#sensors.delete(sensor.ref);
    this.#unreported.add(sensor.ref);
    this.#reportStopped();
  }

  #reportStopped(): void {
    for (const ref of this.#unreported) {
      if (this.#send({ type: "sensor_state", ref, state: "stopped", crashes: 0, detail: null })) {
        this.#unreported.delete(ref);
      }
    }
  }
}
