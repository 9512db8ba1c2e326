import { didYouMean } from "../engine/expression/suggest.ts";
import type { Field, ParameterSchema } from "../engine/parameters/schema.ts";
import { messageOf } from "../schema/errors.ts";
import { isJsonObject, type Json, type JsonObject, numberFromDigits } from "../schema/json.ts";
import { UsageError } from "./errors.ts";
import { pairsOf, parseDocument } from "./input.ts";
import { warn } from "./terminal/text.ts";

const NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?$/;
const BOOLEANS = new Map(
  Object.entries({ true: true, yes: true, on: true, 1: true, false: false, no: false, off: false, 0: false }),
);

export const typesOf = (field: Field | undefined): string[] => [field?.schema.type ?? []].flat().map(String);

/** What was typed, as the type that the field declares. With none declared, what looks like JSON is JSON. */
export function typedValue(text: string, field: Field | undefined): Json {
  const types = typesOf(field);
  const takes = (...wanted: string[]) => types.length === 0 || wanted.some((type) => types.includes(type));
  if (types.includes("string")) return text;
  if (takes("integer", "number") && NUMBER.test(text)) return numberFromDigits(text);
  const truth =
    types.includes("boolean") || /^(true|false)$/.test(text) ? BOOLEANS.get(text.toLowerCase()) : undefined;
  if (takes("boolean") && truth !== undefined) return truth;
  if (text === "null") return null;
  if (types.length === 0) return /^[[{]/.test(text) ? documentOrText(text) : text;
  if (takes("array", "object") && /^\s*[[{]/.test(text)) return parseDocument(text);
  if (takes("array"))
    return text === "" ? [] : text.split(",").map((item) => typedValue(item.trim(), itemsOf(field)));
  throw new Error(`must be ${types.join(" or ")}, not '${text}'`);
}

function documentOrText(text: string): Json {
  try {
    JSON.parse(text);
  } catch {
    return text;
  }
  return parseDocument(text);
}

function itemsOf(field: Field | undefined): Field | undefined {
  const schema = field?.schema.items;
  return field && isJsonObject(schema) ? { ...field, schema } : undefined;
}

export function typedParameters(pairs: string[] | undefined, { fields }: ParameterSchema): JsonObject {
  const entries = pairsOf("--param", pairs).map(([name, text]) => {
    const suggestion = fields.has(name) ? "" : didYouMean(name, [...fields.keys()]);
    if (suggestion) warn(`no parameter '${name}' is declared${suggestion}`);
    try {
      return [name, typedValue(text, fields.get(name))];
    } catch (error) {
      throw new UsageError(`--param ${name}: ${messageOf(error)}`);
    }
  });
  return Object.fromEntries(entries);
}
