import type { JsonText } from "../../schema/json.ts";
import type { Lineage } from "../action-queue/messages.ts";

/** An event from anywhere but a webhook: a timer's tick, a sensor, an alert, an inquiry, the API. */
export interface RaisedEvent {
  payload: JsonText;
  config?: JsonText | null;
  /** A sensor's id. */
  source?: number | null;
  source_ref: string;
  /** Addresses this rule alone. */
  rule_ref?: string | null;
  /** Addresses one rule too, if it reads `rule_<id>` or `rule_<ref>`. */
  trigger_instance_id?: string | null;
  replay_of?: number;
  cause?: Lineage;
}

/** Dropped, with a line in the log, if the trigger is disabled or gone, or lacks the rule addressed. */
export type InboxMessage = { type: "event.raise"; event: RaisedEvent };
