import type { StoredEvent } from "../../engine/rules/event.ts";
import type { Lineage } from "../action-queue/messages.ts";

/** An event that met a rule's conditions and has yet to pass its gates. */
export interface Match {
  event: StoredEvent;
  /** The id under which to record what the gates decide. */
  outcome: number;
  cause?: Lineage;
}

export type RuleMessage =
  | { type: "rule.matched"; match: Match }
  /** Read the catalog again, in case a notice of its change was lost. */
  | { type: "rule.sync" };
