import { meets, shortageOf, takesWork } from "../../engine/dispatch/demand.ts";
import type { SensorStatus } from "../../schema/api/sensors.ts";
import type { RunnerFrame, SensorState } from "../../schema/runner-protocol.ts";
import { Shelf } from "../actor/shelf.ts";
import { feedOf } from "../feed/publish.ts";
import { raiseAlert } from "./alerts.ts";
import type { Desk } from "./desk.ts";
import { isGone, type Roster, type Runner } from "./roster.ts";
import { SensorLogs } from "./sensor-logs.ts";
import { isSameSpec, type SensorSpec, triggersWithNewRules } from "./sensor-specs.ts";
import { sensorsFrame } from "./unseal.ts";

/** A runner kills a sensor 5 s after asking it to end, so one that is in touch has done so by now. */
const STOP_WITHIN_MS = 15_000;
const CRASHES_BEFORE_ALERT = 3;

export interface Placement {
  /** Named in the sensor's token, which therefore dies with it. */
  id: string;
  runner: number;
  restarts: number;
  state: SensorState | "starting";
  detail: string | null;
  alerted: boolean;
  /** Set once its runner is told to stop it. It is free when that runner says so, or is heard after this time. */
  stopBy: number | null;
}

interface Tracked {
  spec: SensorSpec;
  placement: Placement | null;
}

/** Keeps each sensor that should run on exactly one runner. It works from its own copy of the catalog. */
export class Sensors {
  readonly #desk: Desk;
  readonly #roster: Roster;
  readonly #shelf: Shelf<Tracked>;
  readonly #logs: SensorLogs;
  readonly #unsaved = new Set<Tracked>();
  readonly #runnersToTell = new Set<number>();
  #held: Map<string, Tracked> | undefined;
  #needsReview = false;

  constructor(desk: Desk, roster: Roster) {
    this.#desk = desk;
    this.#roster = roster;
    this.#shelf = new Shelf(desk.storage, "sensors");
    this.#logs = new SensorLogs(desk.storage);
  }

  placementOf(ref: string): Placement | undefined {
    return this.#byRef.get(ref)?.placement ?? undefined;
  }

  placedOn(runner: number): string[] {
    return this.#on(runner).map(({ spec }) => spec.ref);
  }

  bundlesOn(runner: number): (string | null)[] {
    return this.#on(runner).map(({ spec }) => spec.program.bundle);
  }

  logOf(ref: string): string {
    const sensor = this.#byRef.get(ref);
    return sensor ? this.#logs.read(sensor.spec.id) : "";
  }

  statusOf(ref: string): SensorStatus {
    const { spec, placement } = this.#byRef.get(ref) ?? {};
    if (!spec) return { status: "waiting", status_reason: "Its pool has yet to hear of it", worker: null };
    if (!placement) {
      const reason = spec.idleReason ?? shortageOf(spec.demand, this.#roster.connected, this.#desk.pool());
      return { status: spec.idleReason ? "stopped" : "waiting", status_reason: reason, worker: null };
    }
    const { runner: worker, state, detail, stopBy } = placement;
    if (stopBy !== null) return { status: "stopping", status_reason: this.#whyLeaving(spec, worker), worker };
    return {
      status: state,
      status_reason: this.#roster.linkTo(worker) ? detail : "Its runner is disconnected",
      worker,
    };
  }

  /** Of the running sensors whose rules these specs change, those that will hear of it on `/ws`. */
  async followingTheirRules(specs: SensorSpec[]): Promise<string[]> {
    const following: string[] = [];
    for (const next of specs) {
      const { spec, placement } = this.#byRef.get(next.ref) ?? {};
      const changed = spec ? triggersWithNewRules(spec, next) : [];
      if (!placement || changed.length === 0) continue;
      if (await feedOf(this.#desk.env).followsRules(placement.id, changed)) following.push(next.ref);
    }
    return following;
  }

  /** Takes over what the catalog now says, and restarts the sensors that could not otherwise know. */
  adopt(specs: SensorSpec[], following: string[]): void {
    const kept = new Set(specs.map(({ id }) => id));
    for (const sensor of this.#byRef.values()) if (!kept.has(sensor.spec.id)) this.#drop(sensor);
    for (const spec of specs) {
      const sensor = this.#byRef.get(spec.ref) ?? { spec, placement: null };
      if (sensor.spec !== spec && isSameSpec(sensor.spec, spec)) continue;
      const { placement } = sensor;
      const isRedefined = sensor.spec.fingerprint !== spec.fingerprint;
      const isBehind = triggersWithNewRules(sensor.spec, spec).length > 0 && !following.includes(spec.ref);
      if (placement?.stopBy === null && spec.idleReason === null && (isRedefined || isBehind)) {
        Object.assign(placement, { restarts: placement.restarts + 1, state: "starting", detail: null });
        this.#logs.note(spec.id, `Restarting, since its ${isRedefined ? "definition" : "rules"} changed`);
      }
      sensor.spec = spec;
      this.#byRef.set(spec.ref, sensor);
      this.#changed(sensor);
    }
    this.review();
  }

  /** After a hello. A sensor ends with its runner's process, so a new process has none left to stop. */
  resume(runner: Runner, isSameProcess: boolean): void {
    this.#runnersToTell.add(runner.id);
    for (const sensor of this.#on(runner.id)) {
      if (!isSameProcess) this.#release(sensor, `The runner '${runner.name}' was restarted`);
      else if (sensor.placement?.stopBy) this.#askToStop(sensor, sensor.placement);
    }
  }

  reported(
    runner: Runner,
    { ref, state, crashes, detail }: Extract<RunnerFrame, { type: "sensor_state" }>,
  ): void {
    const sensor = this.#byRef.get(ref);
    if (sensor?.placement?.runner !== runner.id) return;
    const { placement } = sensor;
    // A draining runner may stop it before it has been asked to.
    if (state === "stopped" && (placement.stopBy !== null || runner.draining)) {
      this.#release(sensor, "Stopped");
      return;
    }
    const isLooping = crashes >= CRASHES_BEFORE_ALERT;
    if (isLooping && !placement.alerted) {
      const summary = `The sensor '${ref}' has crashed ${crashes} times in a row`;
      const details = { worker: runner.id, pool: this.#desk.pool(), crashes, reason: detail };
      raiseAlert(this.#desk, {
        failure_type: "sensor_crash_loop",
        component_type: "sensor",
        component_ref: ref,
        summary,
        details,
      });
    }
    Object.assign(placement, { state, detail, alerted: isLooping });
    this.#unsaved.add(sensor);
  }

  printed(runner: Runner, ref: string, text: string): void {
    const sensor = this.#byRef.get(ref);
    if (sensor?.placement?.runner === runner.id) this.#logs.append(sensor.spec.id, text);
  }

  /** Has the running commit look at every placement again. */
  review(): void {
    this.#needsReview = true;
  }

  settle(isRosterNew: boolean): void {
    if (isRosterNew || this.#needsReview) for (const sensor of this.#byRef.values()) this.#review(sensor);
    this.#needsReview = false;
    for (const sensor of this.#unsaved) this.#shelf.put(sensor.spec.id, sensor);
    for (const runner of this.#runnersToTell) {
      const wanted = this.#on(runner).flatMap(({ spec, placement }) =>
        placement?.stopBy === null ? [{ spec, placement }] : [],
      );
      this.#roster.send(runner, () => sensorsFrame(this.#desk.env, this.#desk.pool(), wanted));
    }
    this.#unsaved.clear();
    this.#runnersToTell.clear();
    this.#logs.save();
  }

  forget(): void {
    this.#held = undefined;
    this.#unsaved.clear();
    this.#runnersToTell.clear();
    this.#logs.forget();
  }

  #review(sensor: Tracked): void {
    const { spec, placement } = sensor;
    const runner = placement && this.#roster.get(placement.runner);
    if (placement && (!runner || isGone(runner))) {
      this.#release(sensor, "Its runner is gone");
    } else if (placement?.stopBy) {
      // An open socket alone proves nothing: it may have stalled before the order went out.
      const heardAt = this.#roster.linkTo(placement.runner)?.heardAt ?? 0;
      if (heardAt > placement.stopBy) this.#release(sensor, "Stopped");
    } else if (placement) {
      const reason = this.#whyLeaving(spec, placement.runner);
      if (reason === null) return;
      this.#logs.note(spec.id, `Stopping: ${reason}`);
      this.#askToStop(sensor, placement);
    }
    if (!sensor.placement && spec.idleReason === null) this.#place(sensor);
  }

  #whyLeaving(spec: SensorSpec, id: number): string | null {
    const runner = this.#roster.get(id);
    if (spec.idleReason !== null || !runner) return spec.idleReason;
    if (!takesWork(runner)) return `Its runner is ${runner.cordoned ? "cordoned" : "draining"}`;
    return meets(runner, spec.demand)
      ? null
      : "Its runner no longer has the labels or the runtime that it needs";
  }

  #place(sensor: Tracked): void {
    const able = this.#roster.connected.filter(
      (runner) => takesWork(runner) && meets(runner, sensor.spec.demand),
    );
    const loads = Map.groupBy(this.#byRef.values(), ({ placement }) => placement?.runner);
    const loadOf = ({ id }: Runner) => loads.get(id)?.length ?? 0;
    const [runner] = able.sort((a, b) => loadOf(a) - loadOf(b));
    if (!runner) return;
    const fresh = { restarts: 0, state: "starting", detail: null, alerted: false, stopBy: null } as const;
    sensor.placement = { id: crypto.randomUUID(), runner: runner.id, ...fresh };
    this.#logs.note(sensor.spec.id, `Starting on the runner '${runner.name}'`);
    this.#changed(sensor);
  }

  #askToStop(sensor: Tracked, placement: Placement): void {
    placement.stopBy = Date.now() + STOP_WITHIN_MS;
    this.#changed(sensor);
  }

  #release(sensor: Tracked, note: string): void {
    this.#logs.note(sensor.spec.id, note);
    sensor.placement = null;
    this.#unsaved.add(sensor);
    this.review();
  }

  #drop({ spec, placement }: Tracked): void {
    this.#byRef.delete(spec.ref);
    this.#shelf.delete(spec.id);
    this.#logs.delete(spec.id);
    if (placement) this.#runnersToTell.add(placement.runner);
  }

  #changed(sensor: Tracked): void {
    this.#unsaved.add(sensor);
    if (sensor.placement) this.#runnersToTell.add(sensor.placement.runner);
  }

  #on(runner: number): Tracked[] {
    return [...this.#byRef.values()].filter(({ placement }) => placement?.runner === runner);
  }

  get #byRef(): Map<string, Tracked> {
    this.#held ??= new Map([...this.#shelf.documents()].map((sensor) => [sensor.spec.ref, sensor]));
    return this.#held;
  }
}
