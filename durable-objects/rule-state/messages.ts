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
  /** In case a notice was lost: when the catalog last changed for this rule, or null if it is deleted. */
  | { type: "rule.sync"; changedAt: number | null };
