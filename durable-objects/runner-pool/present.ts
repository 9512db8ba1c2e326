import type { Worker, WorkerStatus } from "../../schema/api/workers.ts";
import { LOCAL_WORKER_TOKEN } from "../../schema/runner-protocol.ts";
import { isGone, type Runner } from "./roster.ts";

interface Moment {
  pool: string;
  isConnected: boolean;
  isStale: boolean;
  heardAt: number;
  running: number;
  sensors: number;
}

export function presentRunner(
  runner: Runner,
  { pool, isConnected, isStale, heardAt, running, sensors }: Moment,
): Worker {
  const { id, name, labels, cordoned, host, sandbox, slots, token, created, updated } = runner;
  const isLocal = token === LOCAL_WORKER_TOKEN;
  return {
    id,
    name,
    pool,
    labels,
    worker_type: isLocal ? "local" : "remote",
    worker_role: "action",
    status: statusOf(runner, isConnected),
    health_state: isGone(runner) ? "offline" : isStale ? "degraded" : "healthy",
    cordoned,
    heartbeat_stale: isStale,
    last_heartbeat: new Date(heardAt).toISOString(),
    host,
    sandbox,
    supported_runtimes: runner.runtimes,
    load: { running, slots, sensors },
    token_id: isLocal ? null : token,
    created,
    updated,
  };
}

function statusOf(runner: Runner, isConnected: boolean): WorkerStatus {
  if (isGone(runner)) return "inactive";
  if (!isConnected) return "disconnected";
  return runner.draining ? "draining" : "active";
}
