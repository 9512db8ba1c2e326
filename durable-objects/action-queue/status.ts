/** How a queue accounts for itself. */
import { isKeyed } from "../../engine/queue/policies.ts";
import { isFinal } from "../../schema/definitions.ts";
import type { Admission } from "./admission.ts";
import type { Run } from "./run.ts";

export interface QueueNotes {
  paused: boolean;
  /** What the pool last said keeps this action's jobs from every runner. */
  runnerShortage: string | null;
  /** The policies under which jobs were last let through. */
  policies: string;
  starts: number;
  waitedMs: number;
  /** When to clear expired idempotency keys. */
  sweepAt: number;
}

export interface QueueStats {
  waiting: number;
  running: number;
  limit: number | null;
  avg_wait_time_seconds: number;
  paused: boolean;
}

export function noteStart(notes: Partial<QueueNotes>, { record }: Run): void {
  const waitedMs = Date.parse(record.started_at ?? record.created) - Date.parse(record.created);
  notes.starts = (notes.starts ?? 0) + 1;
  notes.waitedMs = (notes.waitedMs ?? 0) + Math.max(0, waitedMs);
  notes.runnerShortage = null;
}

export function statsOf(admission: Admission, notes: Partial<QueueNotes>): QueueStats {
  const { paused = false, starts = 0, waitedMs = 0 } = notes;
  const limited = [...admission.plan.ownPolicies, ...admission.plan.widerPolicies].filter(
    (p) => p.concurrency,
  );
  const overall = limited.filter((policy) => !isKeyed(policy));
  const limits = (overall.length > 0 ? overall : limited).map(
    (policy) => policy.concurrency?.limit ?? Infinity,
  );
  return {
    ...admission.counts,
    limit: limits.length > 0 ? Math.min(...limits) : null,
    avg_wait_time_seconds: starts === 0 ? 0 : Math.round(waitedMs / starts) / 1000,
    paused,
  };
}

export function whyWaiting(run: Run, admission: Admission, notes: Partial<QueueNotes>): string | null {
  const { status, waiting_reason, started_at } = run.record;
  if (isFinal(status) || started_at !== null) return null;
  if (status !== "requested" || run.due !== undefined) return waiting_reason;
  if (notes.paused) return "The action's queue is paused";
  return admission.objection(run) ?? notes.runnerShortage ?? "Earlier executions have yet to start";
}
