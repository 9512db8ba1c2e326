/** What each rule made of an event. It is stored with every event, so it is terse and bounded. */
import type { JsonText } from "../../schema/json.ts";

const MOST_EXPLAINED = 100;
const LONGEST_REASON = 300;

export type TraceEntry =
  | [rule_ref: string, outcome: "fired", enforcement: number]
  | [rule_ref: string, outcome: "gated", rule: number, gateOutcome: number]
  | [rule_ref: string, outcome: "not_matched" | "disabled" | "error", reason: string];

export interface StoredTrace {
  rules: TraceEntry[];
  /** How many rules that did not match are left out. */
  omitted?: number;
}

/** Keeps every rule that matched. Of the others, the first hundred. */
export function storeTrace(entries: TraceEntry[]): JsonText {
  const rules: TraceEntry[] = [];
  let unmatched = 0;
  for (const entry of entries) {
    if (entry[1] === "fired" || entry[1] === "gated") rules.push(entry);
    else if (++unmatched <= MOST_EXPLAINED)
      rules.push([entry[0], entry[1], entry[2].slice(0, LONGEST_REASON)]);
  }
  const omitted = unmatched > MOST_EXPLAINED ? unmatched - MOST_EXPLAINED : undefined;
  return JSON.stringify({ rules, omitted } satisfies StoredTrace);
}
