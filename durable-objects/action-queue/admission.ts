import TinyQueue from "tinyqueue";
import { Line } from "../../engine/queue/line.ts";
import {
  commonPermitsUnder,
  describeWait,
  isKeyed,
  isRate,
  isSlot,
  keyValues,
  limitOf,
  permitsUnder,
  policyOf,
} from "../../engine/queue/policies.ts";
import { restore, reveal } from "../../engine/secret.ts";
import { isJsonObject } from "../../schema/json.ts";
import type { Policy } from "../../schema/tables/catalog.ts";
import type { Vault } from "../../store/vault.ts";
import type { Plan } from "./plan.ts";
import { parametersOf, type Run } from "./run.ts";

/**
 * A backlog stays in its queue, where it can be paused and cleared and crowds out no other action. Only a window
 * of it is handed on unstarted: one for each kind of demand, so that work nobody can take blocks no other.
 */
const WINDOW = { permit: "window", size: 64 };
const ALL_WINDOWS = { permit: "windows", size: 1024 };

type Stage = "delayed" | "waiting" | "admitted" | "started";

/** All that admission needs to know of a run, small enough to read for a whole backlog on waking. */
export type Standing = [stage: Stage, shape: string, permits: string[], due: number | null];

/** Decides which of an action's runs goes next under the action's own policies. Held in memory only. */
export class Admission {
  readonly plan: Plan;
  readonly line: Line;
  /** Changes when the permits that a run needs would. */
  readonly shape: string;
  readonly #vault: Vault;
  readonly #standings = new Map<number, Standing>();
  readonly #dues = new TinyQueue<[due: number, id: number]>([], (a, b) => a[0] - b[0]);
  #started = 0;
  #newest = 0;

  constructor(plan: Plan, vault: Vault) {
    this.plan = plan;
    this.#vault = vault;
    const all = [...plan.ownPolicies, ...plan.widerPolicies];
    const outline = all.map(({ id, concurrency, rate_limit }) => [
      id,
      concurrency?.parameters,
      rate_limit !== null,
    ]);
    this.shape = all.length === 0 ? "" : vault.fingerprint(JSON.stringify(outline)).slice(0, 8);
    const common = [...plan.ownPolicies.flatMap(commonPermitsUnder), ALL_WINDOWS.permit];
    this.line = new Line((permit) => this.#limitOf(permit), common);
  }

  get counts(): { waiting: number; running: number } {
    return { waiting: this.#standings.size - this.#started, running: this.#started };
  }

  standingOf(run: Run): Standing {
    const permits = this.#standings.get(run.record.id)?.[2] ?? this.#permitsFor(run);
    return [stageOf(run), this.shape, permits, run.due ?? null];
  }

  track(id: number, standing: Standing): void {
    const [stage, , permits, due] = standing;
    const before = this.#standings.get(id);
    this.#standings.set(id, standing);
    this.#newest = Math.max(this.#newest, id);
    if (due !== null && due !== before?.[3]) this.#dues.push([due, id]);
    if (stage === before?.[0]) return;
    this.#started += Number(stage === "started") - Number(before?.[0] === "started");
    if (stage === "delayed") this.line.remove(id);
    else if (stage === "waiting") this.line.wait(id, permits);
    else this.line.hold(id, stage === "started" ? permits.filter(isSlot) : permits);
  }

  drop(id: number): void {
    if (this.#standings.get(id)?.[0] === "started") this.#started--;
    this.#standings.delete(id);
    this.line.remove(id);
  }

  /** Oldest first. */
  unstarted(): number[] {
    return [...this.#standings].filter(([, [stage]]) => stage !== "started").map(([id]) => id);
  }

  admitted(): number[] {
    return [...this.#standings].filter(([, [stage]]) => stage === "admitted").map(([id]) => id);
  }

  /** Counted from 1, among those that have not started. */
  positionOf(id: number): number {
    if (id === this.#newest) return this.counts.waiting;
    let position = 1;
    for (const [other, [stage]] of this.#standings) if (other < id && stage !== "started") position++;
    return position;
  }

  /** The run that is due first, with its time. */
  nextDue(): [due: number, id: number] | undefined {
    for (let entry = this.#dues.peek(); entry; entry = this.#dues.peek()) {
      if (this.#standings.get(entry[1])?.[3] === entry[0]) return entry;
      this.#dues.pop();
    }
    return undefined;
  }

  /** The policy that cancels this new run rather than let it wait. */
  cancelledBy(run: Run): Policy | undefined {
    const full = this.#permitsFor(run).filter((permit) => isSlot(permit) && this.line.isSpokenFor(permit));
    return full
      .map((permit) => this.#policyOf(permit))
      .find((policy) => policy?.concurrency?.method === "cancel");
  }

  /** What a policy has against this run starting now. */
  objection(run: Run): string | undefined {
    const permit = this.line.firstExhausted(this.standingOf(run)[2]);
    const policy = permit === undefined ? undefined : this.#policyOf(permit);
    return permit !== undefined && policy ? describeWait(permit, policy) : undefined;
  }

  ratePermitsOf(run: Run): [permit: string, windowMs: number][] {
    return this.standingOf(run)[2]
      .filter(isRate)
      .map((permit) => [permit, Math.ceil((this.#policyOf(permit)?.rate_limit?.window_seconds ?? 0) * 1000)]);
  }

  /** A workflow or a question takes none, or it could hold the very permit that its children wait for. */
  widerPoliciesFor(run: Run): Policy[] {
    if (run.work.kind !== "job") return [];
    return this.plan.widerPolicies.filter(
      (policy) => !run.lineage.sharedPolicies.includes(String(policy.id)),
    );
  }

  /** Parameters may be secret, and long, so a key is a fingerprint of them. */
  keyUnder(policy: Policy, run: Run): string {
    if (!isKeyed(policy)) return "";
    const parameters = reveal(restore(parametersOf(run), this.#vault));
    return this.#vault.fingerprint(keyValues(policy, isJsonObject(parameters) ? parameters : {}));
  }

  #permitsFor(run: Run): string[] {
    const own = this.plan.ownPolicies.flatMap((policy) => permitsUnder(policy, this.keyUnder(policy, run)));
    const wider = this.widerPoliciesFor(run).map((policy) => `${policy.id}=${this.keyUnder(policy, run)}`);
    const runtime = run.work.kind === "job" ? run.work.program.runtime : undefined;
    const demand = [
      runtime?.name,
      runtime?.version_range,
      ...Object.entries(run.record.worker_selector),
      ...wider,
    ];
    return [...own, `${WINDOW.permit}:${demand}`, ALL_WINDOWS.permit];
  }

  #policyOf(permit: string): Policy | undefined {
    return isSlot(permit) || isRate(permit) ? policyOf(permit, this.plan.ownPolicies) : undefined;
  }

  #limitOf(permit: string): number {
    if (isSlot(permit) || isRate(permit)) return limitOf(permit, this.plan.ownPolicies);
    return permit === ALL_WINDOWS.permit ? ALL_WINDOWS.size : WINDOW.size;
  }
}

function stageOf({ record, due }: Run): Stage {
  if (record.status === "requested") return due === undefined ? "waiting" : "delayed";
  return record.started_at === null ? "admitted" : "started";
}
