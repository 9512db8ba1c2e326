/** What one inbox counts of its webhook's requests: the rate window, the statistics, the log's allowance. */
import { FailureCause, type WebhookStats } from "../../schema/api/webhooks.ts";

/** Of requests that make no event, per cause: a flood of one kind does not hide another. */
const LOGGED_PER_MINUTE = 300;

export type Outcome = "accepted" | "duplicate" | "handshake" | FailureCause;
type Counts = Partial<Record<Outcome, number>>;

export interface Traffic {
  window: { start: number; seconds: number; used: number };
  counts: Counts;
  totalMs: number;
  lastAt: number | null;
  logged: { minute: number; counts: Counts };
  unlogged: number;
}

export function noTraffic(): Traffic {
  const window = { start: 0, seconds: 0, used: 0 };
  return { window, counts: {}, totalMs: 0, lastAt: null, logged: { minute: 0, counts: {} }, unlogged: 0 };
}

/** Takes one request from the present window's allowance. If that is used up, gives the seconds until the next. */
export function spendAllowance(
  traffic: Traffic,
  allowance: number,
  seconds: number,
  now: number,
): number | null {
  const start = now - (now % (seconds * 1000));
  if (start > traffic.window.start || seconds !== traffic.window.seconds)
    traffic.window = { start, seconds, used: 0 };
  if (traffic.window.used >= allowance) return Math.ceil((traffic.window.start - now) / 1000) + seconds;
  traffic.window.used++;
  return null;
}

/** Counts a request, and says whether it gets a row in the delivery log. */
export function countRequest(
  traffic: Traffic,
  outcome: Outcome,
  tookMs: number,
  now: number,
  logHasRoom: boolean,
): boolean {
  traffic.counts[outcome] = (traffic.counts[outcome] ?? 0) + 1;
  traffic.totalMs += tookMs;
  traffic.lastAt = now;
  if (outcome === "accepted") return true;
  const minute = Math.floor(now / 60_000);
  if (minute !== traffic.logged.minute) traffic.logged = { minute, counts: {} };
  const logged = traffic.logged.counts[outcome] ?? 0;
  const isLogged = logHasRoom && logged < LOGGED_PER_MINUTE;
  if (isLogged) traffic.logged.counts[outcome] = logged + 1;
  else traffic.unlogged++;
  return isLogged;
}

export function statsOf(trigger_ref: string, shards: Traffic[]): WebhookStats {
  const sum = (part: (traffic: Traffic) => number) => shards.reduce((total, shard) => total + part(shard), 0);
  const count = (...outcomes: Outcome[]) =>
    outcomes.reduce((total, outcome) => total + sum(({ counts }) => counts[outcome] ?? 0), 0);
  const successful_requests = count("accepted", "duplicate", "handshake");
  const failed_requests = count(...FailureCause.options);
  const total_requests = successful_requests + failed_requests;
  const lastAt = Math.max(0, ...shards.map((traffic) => traffic.lastAt ?? 0));
  return {
    trigger_ref,
    total_requests,
    successful_requests,
    failed_requests,
    duplicate_requests: count("duplicate"),
    unlogged_requests: sum(({ unlogged }) => unlogged),
    failures_by_cause: Object.fromEntries(FailureCause.options.map((cause) => [cause, count(cause)])),
    avg_processing_time_ms: total_requests === 0 ? null : sum(({ totalMs }) => totalMs) / total_requests,
    last_request_at: lastAt === 0 ? null : new Date(lastAt).toISOString(),
  };
}
