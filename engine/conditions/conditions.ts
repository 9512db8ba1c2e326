/** A rule's conditions, in any of their four spellings. */
import { AttuneError } from "../../schema/errors.ts";
import { isJsonObject, type Json } from "../../schema/json.ts";
import { Evaluation } from "../expression/evaluation.ts";
import { type Node, shortened } from "../expression/syntax.ts";
import { compileExpression } from "../expression/template.ts";
import { isTruthy } from "../expression/values.ts";
import type { ValueObject } from "../secret.ts";
import { type Clause, Trial } from "./clause.ts";
import { type EventFacts, RULE_ROOTS } from "./event.ts";
import { isTrue } from "./json-logic.ts";
import { refusal, translate } from "./translate.ts";

const MAX_CLAUSE_LENGTH = 160;
const MAX_REASON_LENGTH = 500;

export interface Conditions {
  root: Clause;
  keys: ReadonlySet<string>;
}

export interface Match {
  matched: boolean;
  /** For an event that does not match: which clause failed, and which values it found. */
  reason: string;
}

const MATCHED: Match = { matched: true, reason: "every condition holds" };

/** Throws a `VALIDATION_ERROR` that says where the fault is. */
export function compileConditions(source: Json): Conditions {
  const keys = new Set<string>();
  const path = "conditions";
  if (source === null) return { root: { kind: "all", clauses: [] }, keys };
  return {
    root: Array.isArray(source) ? listClause(source, path, keys) : wholeClause(source, path, keys),
    keys,
  };
}

/** As `referencedKeys`, for the expressions among the conditions. */
export function conditionKeys(conditions: Conditions): string[] {
  return [...conditions.keys];
}

/** A condition that cannot be evaluated does not match. `moreRoots` gives expressions `pack`, `keystore` and `system`. */
export function matchConditions({ root }: Conditions, event: EventFacts, moreRoots?: ValueObject): Match {
  try {
    const objection = new Trial(event, moreRoots).objection(root);
    return objection === undefined
      ? MATCHED
      : { matched: false, reason: shortened(objection, MAX_REASON_LENGTH) };
  } catch (error) {
    // json-logic-js throws where JavaScript cannot turn an operand into text or a number.
    const cause = error instanceof AttuneError ? error.message : "an operand has the wrong type";
    return { matched: false, reason: shortened(`could not be evaluated: ${cause}`, MAX_REASON_LENGTH) };
  }
}

function listClause(entries: Json[], path: string, keys: Set<string>): Clause {
  return {
    kind: "all",
    clauses: entries.map((entry, index) => wholeClause(entry, `${path}.${index}`, keys)),
  };
}

/** Text or a number in place of a condition would match every event, which nobody means. */
function wholeClause(source: Json, path: string, keys: Set<string>): Clause {
  if (isJsonObject(source) || typeof source === "boolean") return clauseOf(source, path, keys);
  throw refusal(
    path,
    typeof source === "string" ? 'must be an object; write {"expression": "..."}' : "must be an object",
  );
}

function clauseOf(source: Json, path: string, keys: Set<string>): Clause {
  if (Array.isArray(source) && source.length > 0 && source.every(isJsonObject))
    return listClause(source, path, keys);
  const entries = isJsonObject(source) ? Object.entries(source) : [];
  const [operator, operand] = (entries.length === 1 && entries[0]) || [];
  const at = `${path}.${operator}`;
  if (operator === "expression") {
    if (typeof operand !== "string") throw refusal(at, "must be text");
    const { root, keys: read } = compileExpression(operand, { path: at, roots: RULE_ROOTS });
    for (const key of read) keys.add(key);
    if (root.kind === "expression") return expressionClause(root.node);
  }
  const operands = Array.isArray(operand) ? operand : [operand ?? null];
  const inner = () =>
    operands.map((each, index) => clauseOf(each, Array.isArray(operand) ? `${at}.${index}` : at, keys));
  if (operands.length > 0 && operator === "and") return { kind: "all", clauses: inner() };
  if (operands.length > 0 && operator === "or") return { kind: "any", clauses: inner() };
  if ((operands.length > 0 && operator === "not") || (operands.length === 1 && operator === "!")) {
    return { kind: "not", clause: { kind: "all", clauses: inner() } };
  }
  const { logic, text } = translate(source, path);
  const shown = shortened(text.startsWith("(") ? text.slice(1, -1) : text, MAX_CLAUSE_LENGTH);
  return { kind: "test", text: shown, holds: (trial) => isTrue(logic, trial) };
}

/** Splits at `and`, `or` and `not`, so that the reason names the part that failed. */
function expressionClause(node: Node): Clause {
  if (node.kind === "not") return { kind: "not", clause: expressionClause(node.operand) };
  if (node.kind === "and" || node.kind === "or") {
    const kind = node.kind === "and" ? "all" : "any";
    const sides = [node.left, node.right].map(expressionClause);
    return { kind, clauses: sides.flatMap((side) => (side.kind === kind ? side.clauses : [side])) };
  }
  return {
    kind: "test",
    text: shortened(node.text, MAX_CLAUSE_LENGTH),
    holds: (trial) => {
      const evaluation = new Evaluation(trial.scope, trial.budget, (path, found) => trial.found(path, found));
      return isTruthy(evaluation.value(node));
    },
  };
}
