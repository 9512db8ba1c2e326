/** Rewrites a JSON Schema, as people write it, into one that the validator takes, and lists what it left out. */
import { type FieldErrors, messageOf } from "../../schema/errors.ts";
import { ExactNumber, isJsonObject, type Json, type JsonObject } from "../../schema/json.ts";
import { linearRegex } from "../linear-regex.ts";

const TYPES = new Set(["array", "boolean", "integer", "null", "number", "object", "string"]);

/** Returns the keyword's value in standard form; throws with the reason if it has none. */
type Reader = (value: Json, path: string, problems: FieldErrors) => Json | undefined;

function checked(isValid: (value: Json) => boolean, expected: string): Reader {
  return (value) => {
    if (!isValid(value)) throw new Error(`must be ${expected}`);
    return value;
  };
}

const isNumber = (value: Json) => typeof value === "number" || value instanceof ExactNumber;
const isNames = (value: Json) => Array.isArray(value) && value.every((name) => typeof name === "string");

const number = checked(isNumber, "a number");
const text = checked((value) => typeof value === "string", "text");

const one: Reader = (value, path, problems) =>
  typeof value === "boolean" ? value : standardFragment(value, path, problems);

const list: Reader = (value, path, problems) => {
  if (!Array.isArray(value)) throw new Error("must be a list of schemas");
  return value.map((member, index) => one(member, `${path}.${index}`, problems) ?? true);
};

const map: Reader = (value, path, problems) => {
  if (!isJsonObject(value)) throw new Error("must be a map of schemas");
  const entries = Object.entries(value).map(([name, member]) => [
    name,
    isNames(member) ? member : one(member, `${path}.${name}`, problems),
  ]);
  return Object.fromEntries(entries);
};

const pattern: Reader = (value) => {
  if (typeof value !== "string") throw new Error("must be text");
  linearRegex(value);
  return value;
};

/** `any`, and a type that JSON Schema lacks, allow every value. */
const type: Reader = (value) =>
  [value].flat().every((name) => typeof name === "string" && TYPES.has(name)) ? value : undefined;

function each(keywords: string, reader: Reader): [string, Reader][] {
  return keywords.split(" ").map((keyword) => [keyword, reader]);
}

const READERS = new Map<string, Reader>([
  ...each("minimum maximum exclusiveMinimum exclusiveMaximum multipleOf minLength maxLength", number),
  ...each("minItems maxItems minContains maxContains minProperties maxProperties", number),
  ...each("not if then else contains propertyNames additionalProperties additionalItems", one),
  ...each("unevaluatedProperties unevaluatedItems", one),
  ...each("allOf anyOf oneOf prefixItems", list),
  ...each("properties $defs definitions dependentSchemas dependentRequired dependencies", map),
  ...each("$ref $anchor format", text),
  ["type", type],
  ["pattern", pattern],
  ["enum", checked(Array.isArray, "a list")],
  ["uniqueItems", checked((value) => typeof value === "boolean", "true or false")],
  ["required", checked((value) => typeof value === "boolean" || isNames(value), "true, false or names")],
  ["secret", checked((value) => typeof value === "boolean", "true or false")],
  ["items", (value, path, problems) => (Array.isArray(value) ? list : one)(value, path, problems)],
  [
    "patternProperties",
    (value, path, problems) => {
      if (isJsonObject(value)) Object.keys(value).forEach(linearRegex);
      return map(value, path, problems);
    },
  ],
]);

/** Keywords that the validator does not know, such as `description`, are kept for forms. */
export function standardFragment(raw: Json, path: string, problems: FieldErrors): JsonObject {
  if (typeof raw === "string") return standardFragment({ type: raw }, path, problems);
  if (!isJsonObject(raw)) {
    if (raw !== null) problems[path] = ["must be a schema, such as {type: string}"];
    return {};
  }
  const fragment: JsonObject = {};
  for (const [written, value] of Object.entries(raw)) {
    const camelCase = written.replace(/_([a-z])/g, (_, letter: string) => letter.toUpperCase());
    const keyword = READERS.has(camelCase) ? camelCase : written;
    const reader = READERS.get(keyword);
    const at = path === "" ? written : `${path}.${written}`;
    if (keyword === "__proto__" || (reader && value === null)) continue;
    try {
      const read = reader ? reader(withDraft4Bound(raw, keyword, value), at, problems) : value;
      if (read !== undefined) fragment[keyword] = read;
    } catch (error) {
      if (value !== false) problems[at] = [messageOf(error)];
    }
  }
  return fragment;
}

/** Draft 4 writes `exclusiveMinimum: true` beside `minimum`. */
function withDraft4Bound(raw: JsonObject, keyword: string, value: Json): Json {
  if (value !== true) return value;
  if (keyword === "exclusiveMinimum") return raw.minimum ?? value;
  return keyword === "exclusiveMaximum" ? (raw.maximum ?? value) : value;
}

export function propertiesOf(fragment: JsonObject): [name: string, fragment: JsonObject][] {
  if (!isJsonObject(fragment.properties)) return [];
  return Object.entries(fragment.properties).map(([name, member]) => [
    name,
    isJsonObject(member) ? member : {},
  ]);
}

/** The members that an object must have, in either way of saying so. */
export function requiredNames(fragment: JsonObject): string[] {
  const listed = Array.isArray(fragment.required) ? fragment.required.map(String) : [];
  const flagged = propertiesOf(fragment).flatMap(([name, member]) =>
    member.required === true ? [name] : [],
  );
  return [...new Set([...listed, ...flagged])];
}
