import { type ExecutionStatus, isFinal } from "../../schema/definitions.ts";
import type { Vault } from "../../store/vault.ts";
import type { Outbox } from "../actor/outbox.ts";
import { PocketShelf } from "../actor/pocket-shelf.ts";
import type { ActorStorage } from "../actor/storage.ts";
import { RateWindows } from "../limiter/rate-windows.ts";
import { Admission, type Standing } from "./admission.ts";
import type { Plan } from "./plan.ts";
import type { Run } from "./run.ts";

/** A commit holds the runs that it changes in memory, several times over. Past this it takes on no more. */
const COMMIT_CHARACTERS = 4_000_000;
/** Roughly what a run adds to the data in it. */
const RUN_CHARACTERS = 1_500;

function sizeOf({ record, work }: Run): number {
  const definition = work.kind === "workflow" ? work.definition : "";
  return RUN_CHARACTERS + record.config.length + (record.sealed_config?.length ?? 0) + definition.length;
}

/** A queue's unfinished executions. However often a commit changes one, it is written and recorded once. */
export class Runs {
  readonly rateWindows: RateWindows;
  readonly #shelf: PocketShelf<Run>;
  readonly #outbox: Outbox;
  readonly #changed = new Map<number, Run>();
  /** The stored status of each run read in this commit. */
  readonly #storedStatus = new Map<number, ExecutionStatus>();
  #changedCharacters = 0;
  #basis: { plan: Plan; vault: Vault; policies: string } | undefined;
  #admission: Admission | undefined;

  constructor(storage: ActorStorage, outbox: Outbox) {
    this.#shelf = new PocketShelf(storage, "runs");
    this.#outbox = outbox;
    this.rateWindows = new RateWindows(storage);
  }

  get hasPlan(): boolean {
    return this.#basis !== undefined;
  }

  get isCommitFull(): boolean {
    return this.#changedCharacters > COMMIT_CHARACTERS;
  }

  get isEmpty(): boolean {
    return this.#shelf.isEmpty;
  }

  get plan(): Plan {
    if (!this.#basis) throw new Error("The queue's plan is not loaded");
    return this.#basis.plan;
  }

  /** Changes whenever a policy that covers the action does. */
  get policies(): string | undefined {
    return this.#basis?.policies;
  }

  follow(plan: Plan, vault: Vault): void {
    if (plan === this.#basis?.plan) return;
    const policies = [...plan.ownPolicies, ...plan.widerPolicies]
      .map(({ id, updated }) => `${id}@${updated}`)
      .join();
    if (policies !== this.#basis?.policies) this.#admission = undefined;
    this.#basis = { plan, vault, policies };
  }

  get admission(): Admission {
    this.#admission ??= this.#rebuildAdmission();
    return this.#admission;
  }

  /** For reading outside a commit. */
  peek(id: number): Run | undefined {
    return this.#shelf.get(id);
  }

  /** Inside a commit. Undefined once the run has finished. */
  get(id: number): Run | undefined {
    const changed = this.#changed.get(id);
    if (changed) return isFinal(changed.record.status) ? undefined : changed;
    const run = this.#shelf.get(id);
    if (run) this.#storedStatus.set(id, run.record.status);
    return run;
  }

  changed(run: Run): void {
    const { id, status } = run.record;
    if (!this.#changed.has(id)) this.#changedCharacters += sizeOf(run);
    this.#changed.set(id, run);
    if (isFinal(status)) this.admission.drop(id);
    else this.admission.track(id, this.admission.standingOf(run));
  }

  /** Ends a commit. `explain` says why a run that is still waiting does so. */
  save(explain: (run: Run) => string | null): void {
    const now = new Date().toISOString();
    for (const [id, run] of this.#changed) {
      const { record } = run;
      const oldStatus = this.#storedStatus.get(id);
      record.version++;
      record.updated = now;
      record.waiting_reason = explain(run);
      this.#outbox.record({ kind: "execution", record }, oldStatus);
      if (isFinal(record.status)) this.#shelf.delete(id);
      else this.#shelf.put(id, run, JSON.stringify(this.admission.standingOf(run)));
    }
    this.#endCommit();
  }

  forget(): void {
    this.#endCommit();
    this.#admission = undefined;
  }

  #endCommit(): void {
    this.#changed.clear();
    this.#storedStatus.clear();
    this.#changedCharacters = 0;
  }

  #rebuildAdmission(): Admission {
    if (!this.#basis) throw new Error("The queue's plan is not loaded");
    const admission = new Admission(this.#basis.plan, this.#basis.vault);
    this.rateWindows.restore(admission.line);
    for (const [id, tag] of this.#shelf.tags()) {
      const standing: Standing = JSON.parse(tag);
      const outdated = standing[1] === admission.shape ? undefined : this.#shelf.get(id);
      admission.track(id, outdated ? admission.standingOf(outdated) : standing);
    }
    return admission;
  }
}
