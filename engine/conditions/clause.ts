/** A condition as a tree of tests, which can say why it does not hold. */
import { isJsonObject, stringifyJson } from "../../schema/json.ts";
import { Budget } from "../expression/budget.ts";
import type { Scope } from "../expression/evaluation.ts";
import { shortened } from "../expression/syntax.ts";
import { Secret, type Value, type ValueObject } from "../secret.ts";
import { type EventFacts, eventRoots } from "./event.ts";

const MAX_FINDINGS = 3;
const MAX_ALTERNATIVES = 3;

export type Clause =
  | { kind: "all" | "any"; clauses: Clause[] }
  | { kind: "not"; clause: Clause }
  | { kind: "test"; text: string; holds(trial: Trial): boolean };

/** One event being tried against one rule. */
export class Trial {
  readonly event: EventFacts;
  readonly budget = new Budget();
  readonly #moreRoots: ValueObject | undefined;
  #scope: Scope | undefined;
  #findings: [path: string, value: Value | undefined][] = [];

  constructor(event: EventFacts, moreRoots: ValueObject | undefined) {
    this.event = event;
    this.#moreRoots = moreRoots;
  }

  get scope(): Scope {
    this.#scope ??= { roots: { ...this.#moreRoots, ...eventRoots(this.event) } };
    return this.#scope;
  }

  /** Notes a value that the current test read. */
  found(path: string, value: Value | undefined): void {
    if (this.#findings.length === MAX_FINDINGS || this.#findings.some(([seen]) => seen === path)) return;
    this.#findings.push([path, value]);
  }

  /** Why the clause does not have the wanted outcome, or undefined if it does. */
  objection(clause: Clause, wanted = true): string | undefined {
    if (clause.kind === "not") return this.objection(clause.clause, !wanted);
    if (clause.kind === "test") {
      this.#findings = [];
      if (clause.holds(this) === wanted) return undefined;
      const values = this.#findings
        .map(([path, value]) => `${shortened(path)} is ${preview(value)}`)
        .join(", ");
      return `expected ${wanted ? clause.text : `not (${clause.text})`}${values && `, but ${values}`}`;
    }
    const needsEvery = (clause.kind === "all") === wanted;
    const objections: string[] = [];
    for (const inner of clause.clauses) {
      const objection = this.objection(inner, wanted);
      if (needsEvery === (objection !== undefined)) return objection;
      if (objection !== undefined) objections.push(objection);
    }
    if (needsEvery) return undefined;
    const more = objections.length - MAX_ALTERNATIVES;
    const shown = objections.slice(0, MAX_ALTERNATIVES).join("; or ") || "expected not (an empty condition)";
    return more > 0 ? `${shown}; or ${more} more` : shown;
  }
}

/** Costs little whatever the value's size, since most events match few rules. */
function preview(value: Value | undefined, nested = false): string {
  if (value === undefined) return "missing";
  if (value instanceof Secret) return "a secret";
  if (typeof value === "string") return stringifyJson(shortened(value, nested ? 24 : 80));
  if (isJsonObject(value)) return "an object";
  if (!Array.isArray(value)) return shortened(String(value));
  if (nested) return "a list";
  const shown = value.slice(0, 4).map((item) => preview(item, true));
  return `[${shown.join(", ")}${value.length > shown.length ? `, … ${value.length} in all` : ""}]`;
}
