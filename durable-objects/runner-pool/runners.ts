import type { Worker } from "../../schema/api/workers.ts";
import { CLOSE, type Hello, PROTOCOL_VERSION } from "../../schema/runner-protocol.ts";
import { raiseAlert } from "./alerts.ts";
import type { Desk } from "./desk.ts";
import type { Arrival } from "./incoming.ts";
import { Jobs } from "./jobs.ts";
import { Link, START_OVER } from "./link.ts";
import { Liveness, type LivenessNotes } from "./liveness.ts";
import { presentRunner } from "./present.ts";
import { Roster, type Runner } from "./roster.ts";
import { Sensors } from "./sensors.ts";

const NORMAL_CLOSURE = 1000;

/** Runners' comings and goings, and what each means for their jobs and sensors. Changes run inside a commit. */
export class Runners {
  readonly roster: Roster;
  readonly jobs: Jobs;
  readonly sensors: Sensors;
  readonly liveness: Liveness;
  readonly #desk: Desk;

  constructor(desk: Desk, notes: () => Partial<LivenessNotes>) {
    this.#desk = desk;
    this.roster = new Roster(desk);
    this.jobs = new Jobs(desk, this.roster);
    this.sensors = new Sensors(desk, this.roster);
    this.liveness = new Liveness(desk, this.roster, notes);
  }

  hear({ link, frame }: Arrival): void {
    const runner = this.roster.get(link.badge.runner);
    if (frame.type === "hello") this.#welcome(link, frame);
    // What still comes on a replaced socket will be repeated on its successor.
    else if (runner && this.roster.linkTo(runner.id) === link) this.#apply(runner, frame);
  }

  loseOverdue(): void {
    for (const runner of this.liveness.check()) {
      const summary = `The runner '${runner.name}' was lost: nothing was heard from it for ${this.liveness.graceSeconds} s`;
      const { id, name, host } = runner;
      const executions = this.jobs.book.heldBy(id).map((entry) => entry.id);
      const details = {
        worker: id,
        pool: this.#desk.pool(),
        host,
        executions,
        sensors: this.sensors.placedOn(id),
      };
      raiseAlert(this.#desk, {
        failure_type: "runner_lost",
        component_type: "worker",
        component_ref: name,
        summary,
        details,
      });
      this.jobs.loseAll(runner, summary);
      this.#part(runner, "lost", START_OVER, "Silent for the grace period");
    }
  }

  /** Removes every runner that joined with this token, and returns how many there were. */
  revoke(token: number): number {
    const revoked = this.roster.all.filter((runner) => runner.token === token);
    for (const runner of revoked) {
      this.jobs.loseAll(runner, `The token of the runner '${runner.name}' was revoked`);
      this.roster.remove(runner);
    }
    for (const link of Link.allOpen(this.#desk.actor)) {
      if (link.badge.token === token)
        this.#desk.afterCommit(() => link.close(CLOSE.revoked, "The token was revoked"));
    }
    return revoked.length;
  }

  present(runner: Runner): Worker {
    return presentRunner(runner, {
      pool: this.#desk.pool(),
      isConnected: this.roster.linkTo(runner.id) !== undefined,
      isStale: this.liveness.isStale(runner),
      heardAt: this.roster.heardAt(runner),
      running: this.jobs.book.heldBy(runner.id).length,
      sensors: this.sensors.placedOn(runner.id).length,
    });
  }

  settle(): void {
    const changed = this.roster.takeChanges();
    this.jobs.settle(changed);
    this.sensors.settle(changed.length > 0);
  }

  forget(): void {
    this.roster.forget();
    this.jobs.forget();
    this.sensors.forget();
  }

  #apply(runner: Runner, frame: Arrival["frame"]): void {
    switch (frame.type) {
      case "started":
        this.jobs.started(runner, frame.job, frame.started_at);
        break;
      case "finished":
        this.jobs.finished(runner, frame.job, frame.outcome);
        break;
      case "drain":
        this.roster.amend(runner, { draining: true });
        break;
      case "goodbye":
        this.jobs.takeBackAll(runner);
        this.#part(runner, "left", NORMAL_CLOSURE, "Goodbye");
        break;
      case "closed":
        this.#part(runner, "disconnected", NORMAL_CLOSURE, "Closed");
        break;
      case "sensor_state":
        this.sensors.reported(runner, frame);
        break;
      case "sensor_log":
        this.sensors.printed(runner, frame.ref, frame.text);
        break;
    }
  }

  #welcome(link: Link, hello: Hello): void {
    if (link.badge.stage !== "opened") return;
    const { runner, resumed } = this.roster.admit(link, hello);
    const grace_seconds = this.liveness.graceSeconds;
    this.roster.send(runner.id, () => ({
      type: "welcome",
      protocol: PROTOCOL_VERSION,
      runner: runner.id,
      grace_seconds,
    }));
    this.jobs.resume(runner, hello.holding, resumed);
    this.sensors.resume(runner, resumed);
    this.liveness.watch();
  }

  #part(runner: Runner, presence: "disconnected" | "lost" | "left", code: number, reason: string): void {
    this.roster.amend(runner, { presence, heardAt: this.roster.heardAt(runner) });
    this.roster.hangUp(runner, code, reason);
    if (presence !== "disconnected") this.liveness.forgetLater(runner);
  }
}
