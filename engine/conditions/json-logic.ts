/** json-logic-js, with the operations replaced in which Attune departs from it. */
import jsonLogic, { type AdditionalOperation, type RulesLogic } from "json-logic-js";
import { ExactNumber, isJsonObject, type Json } from "../../schema/json.ts";
import { measure, STEP } from "../expression/budget.ts";
import { holds, type Ordering } from "../expression/evaluation.ts";
import { compareNumbers, hasIntegerDigits, isNumeric, parseNumber } from "../expression/numbers.ts";
import { isEqual } from "../expression/values.ts";
import type { Trial } from "./clause.ts";
import { eventReader, valueAt } from "./event.ts";

export type Logic = RulesLogic<AdditionalOperation>;

/** Computes one operand. `item` is the current element inside `map`, `some` and their like. */
type Operand = (trial: Trial, item: Json) => Json | undefined;

/** The library passes an operation nothing but its data, which inside a loop is the element. */
let running: Trial | undefined;

function currentTrial(): Trial {
  if (!running) throw new Error("A JSON Logic operation ran outside isTrue");
  return running;
}

export function isTrue(logic: Logic, trial: Trial): boolean {
  running = trial;
  try {
    return jsonLogic.truthy(jsonLogic.apply(logic, EVENT));
  } finally {
    running = undefined;
  }
}

/** Stands for the event as the library's data. */
const EVENT: Json = {};

/** The library would take an object or an exact number for an operation, and copy a list at every use. */
export function literal(value: Json): Logic {
  if (value === null || typeof value !== "object") return value;
  const plain = plainNumber(value);
  return operand(() => plain);
}

/** A `var` whose path is known on save. */
export function variable(path: string): Logic {
  const readEvent = eventReader(path);
  const steps = path === "" ? [] : path.split(".");
  return operand((trial, item) => {
    const value = item === EVENT ? readEvent(trial.event) : valueAt(item, steps);
    if (item === EVENT) trial.found(path || "the payload", value);
    return value === undefined ? undefined : plainNumber(value);
  });
}

/** Charges each turn of a loop for the size of its body and of its result. */
export function metered(body: Logic, bodySize: number): Logic {
  return { metered: [body, bodySize] };
}

function operand(compute: Operand): Logic {
  return { operand: [compute] };
}

/** Only integers beyond a double stay exact; the library would count an exact 0.0 as true. */
function plainNumber(value: Json): Json {
  const isExact = value instanceof ExactNumber;
  return isExact && (Number.isSafeInteger(Number(value)) || !hasIntegerDigits(value)) ? Number(value) : value;
}

function charge(...values: (Json | undefined)[]): void {
  for (const value of values)
    currentTrial().budget.spend(
      typeof value === "object" || typeof value === "string" ? measure(value).size : 1,
    );
}

/** JavaScript's loose comparison, as a difference; NaN where there is no order. */
function difference(a: Json, b: Json): number {
  if (typeof a === "string" && typeof b === "string") return Number(a > b) - Number(a < b);
  const [x, y] = [a, b].map((value) => {
    if (typeof value === "string") return parseNumber(value) ?? Number(value);
    return typeof value === "boolean" ? Number(value) : value;
  });
  return isNumeric(x) && isNumeric(y) ? compareNumbers(x, y) : Number.NaN;
}

function isLooselyEqual(a: Json = null, b: Json = null): boolean {
  charge(a, b);
  return isEqual(a, b) || difference(a, b) === 0;
}

function isStrictlyEqual(a: Json = null, b: Json = null): boolean {
  charge(a, b);
  return isEqual(a, b);
}

/** With three operands, `<` and `<=` ask whether the second lies between the others. */
function ordered(operator: Ordering): (...values: Json[]) => boolean {
  return (...values) => {
    charge(...values);
    return values.slice(1).every((value, index) => holds(operator, difference(values[index] ?? null, value)));
  };
}

function isIn(needle: Json = null, haystack: Json = null): boolean {
  charge(needle, haystack);
  if (Array.isArray(haystack)) return haystack.some((item) => isEqual(item, needle));
  if (typeof needle !== "string" && !isNumeric(needle)) return false;
  if (isJsonObject(haystack)) return Object.hasOwn(haystack, String(needle));
  return typeof haystack === "string" && haystack.includes(String(needle));
}

function growing<Values extends Json[]>(combine: (values: Values) => Json): (...values: Values) => Json {
  return (...values) => {
    currentTrial().budget.admit(values);
    charge(values);
    return combine(values);
  };
}

const OPERATIONS = {
  operand(this: Json, compute: Operand): Json | undefined {
    return compute(currentTrial(), this);
  },
  metered(result: Json | undefined, bodySize: number): Json | undefined {
    currentTrial().budget.spend(bodySize * STEP);
    charge(currentTrial().budget.admit(result ?? null));
    return result;
  },
  or_else: (value: Json | undefined, fallback: Json = null) => (value === undefined ? fallback : value),
  var(this: Json, path: Json = null, fallback: Json = null): Json {
    charge(path);
    return jsonLogic.apply({ or_else: [variable(String(path ?? "")), literal(fallback)] }, this);
  },
  "==": isLooselyEqual,
  "!=": (a: Json, b: Json) => !isLooselyEqual(a, b),
  "===": isStrictlyEqual,
  "!==": (a: Json, b: Json) => !isStrictlyEqual(a, b),
  "<": ordered("<"),
  "<=": ordered("<="),
  ">": ordered(">"),
  ">=": ordered(">="),
  in: isIn,
  cat: growing((values) => values.join("")),
  merge: growing((values) => values.flatMap((value) => (Array.isArray(value) ? value : [value]))),
  /** The library's own would run a key that comes from the event as logic. */
  missing(this: Json, ...given: Json[]): Json[] {
    const keys = Array.isArray(given[0]) ? given[0] : given;
    currentTrial().budget.spend(keys.length * STEP * STEP);
    return keys.filter((key) => [null, ""].some((empty) => empty === OPERATIONS.var.call(this, key)));
  },
  missing_some(this: Json, needed: Json, keys: Json): Json[] {
    const wanted = Array.isArray(keys) ? keys : [keys];
    const absent = OPERATIONS.missing.call(this, wanted);
    return wanted.length - absent.length >= Number(needed) ? [] : absent;
  },
};

for (const [name, operation] of Object.entries(OPERATIONS)) jsonLogic.add_operation(name, operation);
jsonLogic.rm_operation("log");
