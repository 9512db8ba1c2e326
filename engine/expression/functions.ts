import { parseJson, stringifyJson } from "../../schema/json.ts";
import type { Value } from "../secret.ts";
import { type Definition, integer, list, mismatch, numeric, parsedBy, text } from "./arguments.ts";
import { STEP } from "./budget.ts";
import { formatDate } from "./date.ts";
import { LIST_FUNCTIONS, pluck } from "./list-functions.ts";
import { calculate, finite, hasIntegerDigits, isNumeric, type Numeric, parseNumber } from "./numbers.ts";
import { fault } from "./syntax.ts";
import { becauseOf } from "./taint.ts";
import { TEXT_FUNCTIONS } from "./text-functions.ts";
import { compare, isTruthy, toText, typeOf } from "./values.ts";

export interface Builtin extends Definition {
  parameters: string[];
  required: number;
  most: number;
}

function toNumber(value: Value | undefined): Numeric {
  if (isNumeric(value)) return value;
  if (typeof value === "boolean") return Number(value);
  if (typeof value !== "string") throw mismatch("a number or a string", value);
  const number = parseNumber(value);
  if (number === undefined) throw fault("the string is not a number");
  return number;
}

/** An integer is returned as it is, which keeps the digits of a large one. */
function rounded(value: Numeric, round: (value: number) => number): Numeric {
  return hasIntegerDigits(value) ? value : finite(round(Number(value)));
}

/** Halves go away from zero. Shifting the point in the text keeps 1.005 from becoming 1.00499…. */
function roundTo(value: number, digits: number): number {
  const shift = (number: number, by: number) => {
    const [mantissa, exponent] = number.toExponential().split("e");
    return Number(`${mantissa}e${Number(exponent) + by}`);
  };
  return Math.sign(value) * shift(Math.round(shift(Math.abs(value), digits)), -digits);
}

function extreme(direction: 1 | -1): Definition {
  return {
    signature: "values, ...",
    run: (args) => {
      const values = args.length === 1 ? list(args[0]) : args.map((value) => value ?? null);
      if (values.length === 0) return null;
      return values.reduce((best, value) => (compare(value, best) * direction > 0 ? value : best));
    },
  };
}

const toJson: Definition = { signature: "value", takesNull: true, run: ([value]) => stringifyJson(value) };

const VALUE_FUNCTIONS: Record<string, Definition> = {
  string: { signature: "value", takesNull: true, run: ([value = null]) => toText(value) },
  number: { signature: "value", run: ([value]) => toNumber(value) },
  int: { signature: "value", run: ([value]) => rounded(toNumber(value), Math.trunc) },
  bool: { signature: "value", takesNull: true, rearranges: true, run: ([value = null]) => isTruthy(value) },
  type_of: { signature: "value", takesNull: true, rearranges: true, run: ([value = null]) => typeOf(value) },
  default: {
    signature: "value, fallback, if_empty?",
    takesNull: true,
    chooses: true,
    run: ([value = null, fallback = null, ifEmpty = false]) => {
      const isUnset = isTruthy(ifEmpty) ? !isTruthy(value) : typeOf(value) === "null";
      return becauseOf(ifEmpty, isUnset ? becauseOf(value, fallback) : value);
    },
  },
  json: toJson,
  to_json: toJson,
  from_json: {
    signature: "text",
    run: ([value], budget) => {
      budget.spend(text(value).length * 2);
      return parsedBy(() => parseJson(text(value)));
    },
  },
  date: {
    signature: "time, format?, zone?",
    run: ([time = null, format, zone], budget) => {
      budget.spend(STEP * (500 + text(format ?? "").length));
      return formatDate(time, format === undefined ? undefined : text(format), text(zone ?? "UTC"));
    },
  },
  abs: {
    signature: "number",
    run: ([value]) => (Number(numeric(value)) < 0 ? calculate("-", 0, numeric(value)) : numeric(value)),
  },
  floor: { signature: "number", run: ([value]) => rounded(numeric(value), Math.floor) },
  ceil: { signature: "number", run: ([value]) => rounded(numeric(value), Math.ceil) },
  round: {
    signature: "number, digits?",
    run: ([value, digits = 0]) => {
      const round = (number: number) => roundTo(number, integer(digits));
      return integer(digits) < 0 ? finite(round(Number(numeric(value)))) : rounded(numeric(value), round);
    },
  },
  sum: {
    signature: "list, attribute?",
    run: ([values, attribute], budget) => {
      budget.spend(list(values).length * STEP);
      return pluck(list(values), attribute).reduce<Numeric>(
        (sum, value) => calculate("+", sum, numeric(value)),
        0,
      );
    },
  },
  min: extreme(-1),
  max: extreme(1),
};

function withArity(definition: Definition): Builtin {
  const written = definition.signature.split(", ");
  const named = written.filter((parameter) => parameter !== "...");
  return {
    ...definition,
    parameters: named.map((parameter) => parameter.replace("?", "")),
    required: named.filter((parameter) => !parameter.endsWith("?")).length,
    most: written.includes("...") ? Number.POSITIVE_INFINITY : named.length,
  };
}

export const FUNCTIONS: ReadonlyMap<string, Builtin> = new Map(
  Object.entries({ ...VALUE_FUNCTIONS, ...TEXT_FUNCTIONS, ...LIST_FUNCTIONS }).map(([name, definition]) => [
    name,
    withArity(definition),
  ]),
);
