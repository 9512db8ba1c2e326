import type { JsonText } from "../../schema/json.ts";
import type { Lineage } from "../action-queue/messages.ts";

/** An event that an actor raises: a timer's tick, an alert, an inquiry. */
export interface RaisedEvent {
  payload: JsonText;
  source_ref: string;
  /** Addresses this rule alone. */
  rule_ref?: string;
  cause?: Lineage;
}

export type InboxMessage = { type: "event.raise"; event: RaisedEvent };
