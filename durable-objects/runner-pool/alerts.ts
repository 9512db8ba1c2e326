import { type JsonObject, stringifyJson } from "../../schema/json.ts";
import { log } from "../../schema/log.ts";
import type { Desk } from "./desk.ts";

const ALERT_TRIGGER = "core.alert";

interface Alert {
  failure_type: "runner_lost" | "sensor_crash_loop";
  component_type: "worker" | "sensor";
  component_ref: string;
  summary: string;
  details: JsonObject;
}

/** Inside a commit only. */
export function raiseAlert(desk: Desk, alert: Alert): void {
  const { failure_type, component_type, component_ref, summary } = alert;
  const payload = {
    severity: "error",
    category: component_type,
    observed_at: new Date().toISOString(),
    ...alert,
  };
  const event = { payload: stringifyJson(payload), source_ref: `pool:${desk.pool()}` };
  desk.outbox.send("inbox", ALERT_TRIGGER, { type: "event.raise", event });
  desk.afterCommit(() => log("warn", summary, { failure_type, component_ref, pool: desk.pool() }));
}
