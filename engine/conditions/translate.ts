/** Checks JSON Logic, the shorthand and list entries, and gives each as logic to run and as text to show. */
import { type AttuneError, invalid } from "../../schema/errors.ts";
import { isJsonObject, type Json, type JsonObject, stringifyJson } from "../../schema/json.ts";
import { didYouMean } from "../expression/suggest.ts";
import { shortened } from "../expression/syntax.ts";
import { type Logic, literal, metered, variable } from "./json-logic.ts";

interface Translated {
  logic: Logic;
  text: string;
}

const ANY = Number.POSITIVE_INFINITY;

function taking(least: number, most: number, operators: string): [string, [number, number]][] {
  return operators.split(" ").map((operator) => [operator, [least, most]]);
}

const OPERAND_COUNTS = new Map([
  ...taking(0, 2, "var"),
  ...taking(0, ANY, "missing merge cat if ?:"),
  ...taking(1, 1, "! !! not"),
  ...taking(1, 2, "-"),
  ...taking(1, ANY, "and or + * min max"),
  ...taking(2, 2, "== != === !== > >= in / % missing_some map filter all some none"),
  ...taking(2, 3, "< <= substr reduce"),
]);
const LOOPS = new Set(["map", "filter", "all", "some", "none", "reduce"]);
const INFIX = new Set("== != === !== < <= > >= in + - * / % and or".split(" "));

const SHORTHAND_OPERATORS = ["==", "!=", "<", "<=", ">", ">=", "in", "contains"];
const LIST_OPERATORS = ["equals", "not_equals", ...SHORTHAND_OPERATORS];
const LIST_KEYS = ["field", "operator", "value"];

export function refusal(path: string, reason: string): AttuneError {
  return invalid({ [path]: [reason] });
}

export function translate(source: Json, path: string): Translated {
  if (Array.isArray(source)) {
    const items = source.map((item, index) => translate(item, `${path}.${index}`));
    return { logic: { merge: [items.map(({ logic }) => logic)] }, text: `[${textsOf(items).join(", ")}]` };
  }
  if (!isJsonObject(source)) return constant(source);
  const keys = Object.keys(source);
  const [first] = keys;
  if (first === undefined) return constant(source);
  if (keys.some((key) => LIST_KEYS.includes(key)) && !keys.includes("var")) return listEntry(source, path);
  if (keys.length === 1) return operation(first, source[first] ?? null, path);
  if (keys.includes("var")) return shorthand(source, path);
  throw refusal(
    path,
    `expected one operator, found ${keys.map((key) => `'${shortened(key)}'`).join(", ")}; join tests with 'and'`,
  );
}

function operation(operator: string, written: Json, path: string): Translated {
  const counts = OPERAND_COUNTS.get(operator);
  if (operator === "expression")
    throw refusal(path, "an expression can be nested only in 'and', 'or' and 'not'");
  if (!counts) {
    const known = [...OPERAND_COUNTS.keys(), "expression"];
    throw refusal(path, `unknown operator '${shortened(operator)}'${didYouMean(operator, known)}`);
  }
  const at = `${path}.${operator}`;
  const sources = Array.isArray(written) ? written : [written];
  const [least, most] = counts;
  if (sources.length < least || sources.length > most) {
    const wanted = least === most ? least : most === ANY ? `at least ${least}` : `${least} to ${most}`;
    throw refusal(at, `takes ${wanted} operand${wanted === 1 ? "" : "s"}, not ${sources.length}`);
  }
  const operands = sources.map((source, index) =>
    translate(source, Array.isArray(written) ? `${at}.${index}` : at),
  );
  const [name] = sources;
  if (operator === "var" && (typeof name === "string" || typeof name === "number"))
    return field(String(name), operands[1]);
  const logics = operands.map(({ logic }, index) =>
    LOOPS.has(operator) && index === 1 ? metered(logic, stringifyJson(sources[1]).length) : logic,
  );
  const isInfix = INFIX.has(operator) && operands.length > 1;
  const texts = textsOf(operands);
  return {
    logic: { [operator === "not" ? "!" : operator]: logics },
    text: isInfix ? `(${texts.join(` ${operator} `)})` : `${operator}(${texts.join(", ")})`,
  };
}

/** `{"var": "x", ">=": 3}`. Several operators must all hold. */
function shorthand({ var: name, ...tests }: JsonObject, path: string): Translated {
  if (typeof name !== "string") throw refusal(`${path}.var`, "must be a path, as text");
  const comparisons = Object.entries(tests).map(([operator, value]) => {
    if (!SHORTHAND_OPERATORS.includes(operator))
      throw unknown("operator", operator, SHORTHAND_OPERATORS, path);
    const at = `${path}.${operator}`;
    if (isJsonObject(value) && "var" in value) return comparison(name, operator, translate(value, at));
    return comparison(name, operator, operandFor(operator, value, at));
  });
  return {
    logic: { and: comparisons.map(({ logic }) => logic) },
    text: `(${textsOf(comparisons).join(" and ")})`,
  };
}

/** `{"field": "x", "operator": "equals", "value": 3}`. */
function listEntry(entry: JsonObject, path: string): Translated {
  const stray = Object.keys(entry).find((key) => !LIST_KEYS.includes(key));
  if (stray !== undefined) throw unknown("key", stray, LIST_KEYS, path);
  const { field: name, operator, value } = entry;
  if (typeof name !== "string") throw refusal(`${path}.field`, "must be a path, as text");
  if (operator === undefined) throw refusal(`${path}.operator`, "is required");
  if (typeof operator !== "string" || !LIST_OPERATORS.includes(operator)) {
    throw unknown(
      "operator",
      typeof operator === "string" ? operator : stringifyJson(operator),
      LIST_OPERATORS,
      `${path}.operator`,
    );
  }
  if (value === undefined) throw refusal(`${path}.value`, "is required");
  const symbol = { equals: "==", not_equals: "!=" }[operator] ?? operator;
  const { logic, text } = comparison(name, symbol, operandFor(symbol, value, `${path}.value`));
  return { logic, text: `(${text})` };
}

function operandFor(operator: string, value: Json, path: string): Translated {
  if (operator === "in" && !Array.isArray(value) && typeof value !== "string")
    throw refusal(path, "must be a list or text");
  return constant(value);
}

function comparison(name: string, operator: string, operand: Translated): Translated {
  const { logic } = field(name);
  return {
    logic: operator === "contains" ? { in: [operand.logic, logic] } : { [operator]: [logic, operand.logic] },
    text: `${name} ${operator} ${operand.text}`,
  };
}

function field(name: string, fallback?: Translated): Translated {
  return { logic: { or_else: [variable(name), fallback?.logic ?? null] }, text: name || "it" };
}

function constant(value: Json): Translated {
  return { logic: literal(value), text: shortened(stringifyJson(value)) };
}

function textsOf(operands: Translated[]): string[] {
  return operands.map(({ text }) => text);
}

function unknown(kind: string, written: string, known: string[], path: string): AttuneError {
  return refusal(
    path,
    `unknown ${kind} '${shortened(written)}'${didYouMean(written, known) || `; use one of ${known.join(" ")}`}`,
  );
}
