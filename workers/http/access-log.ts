import { log } from "../../schema/log.ts";
import { callerAddress } from "./caller-address.ts";
import type { Context } from "./route.ts";

/** Off unless asked for, since a line for each webhook is much. It names the route: a real path may hold a key. */
export function logAccess(c: Context, route: string, { status }: Response, startedAt: number): void {
  if (c.env.ATTUNE_ACCESS_LOG !== "true") return;
  log("info", "A request was answered", {
    request_id: c.requestId,
    method: c.request.method,
    route,
    status,
    duration_ms: Date.now() - startedAt,
    caller: callerAddress(c.request, c.env),
  });
}
