/** @cfworker/json-schema, with linear-time patterns, and messages that quote the schema but never the value. */
import { dereference, format, type OutputUnit, type Schema, validate } from "@cfworker/json-schema";
import type { FieldErrors } from "../../schema/errors.ts";
import { ExactNumber, isJsonObject, type Json, type JsonObject, stringifyJson } from "../../schema/json.ts";
import { linearRegex } from "../linear-regex.ts";
import { requiredNames } from "./fragment.ts";

/** The validator compares every pair of items. */
const MAX_UNIQUE_ITEMS = 5000;
const MAX_FIELDS_REPORTED = 50;
const CHECKED_FORMATS = new Set("date date-time email hostname ipv4 ipv6 uri uuid".split(" "));
const PATTERN_FORMAT = "pattern:";

const SUBSCHEMAS = new Set(
  `not if then else contains propertyNames additionalProperties additionalItems unevaluatedProperties
   unevaluatedItems items prefixItems allOf anyOf oneOf`.split(/\s+/),
);
const SCHEMA_MAPS = new Set(["properties", "$defs", "definitions", "dependentSchemas", "dependencies"]);

const BOUNDS: Record<string, (bound: string) => string> = {
  minimum: (bound) => `must be at least ${bound}`,
  maximum: (bound) => `must be at most ${bound}`,
  exclusiveMinimum: (bound) => `must be more than ${bound}`,
  exclusiveMaximum: (bound) => `must be less than ${bound}`,
  multipleOf: (bound) => `must be a multiple of ${bound}`,
  minLength: (bound) => `must have at least ${bound} characters`,
  maxLength: (bound) => `must have at most ${bound} characters`,
  minItems: (bound) => `must have at least ${bound} items`,
  maxItems: (bound) => `must have at most ${bound} items`,
  minProperties: (bound) => `must have at least ${bound} members`,
  maxProperties: (bound) => `must have at most ${bound} members`,
  minContains: (bound) => `must have at least ${bound} items that fit "contains"`,
  maxContains: (bound) => `must have at most ${bound} items that fit "contains"`,
  enum: (choices) => `must be one of ${choices}`,
  const: (value) => `must be ${value}`,
};
const COPIED = new Set([...Object.keys(BOUNDS), "type", "$ref", "$anchor", "dependentRequired"]);

const FIXED_REASONS: Record<string, string> = {
  false: "is not allowed",
  not: "has a value that the schema rules out",
  anyOf: "must fit one of the schema's alternatives",
  oneOf: "must fit exactly one of the schema's alternatives",
  contains: 'must have an item that fits "contains"',
  uniqueItems: "must not repeat an item",
  dependentRequired: "lacks a member that another of its members requires",
};

type Path = string[];

export class Validator {
  readonly #fragment: JsonObject;
  readonly #patterns = new Set<string>();
  #prepared: { schema: Schema; lookup: ReturnType<typeof dereference> } | undefined;
  #dependsOnKeys = false;

  constructor(fragment: JsonObject) {
    this.#fragment = fragment;
  }

  /** `nameOf` turns the path of a faulty value into the name under which it is reported. */
  check(value: Json, nameOf: (path: Path) => string): FieldErrors | undefined {
    const errors = new Map<string, string[]>();
    for (const [path, reason] of this.#faults(value)) {
      const name = nameOf(path);
      errors.set(name, [...new Set([...(errors.get(name) ?? []), reason])]);
      if (errors.size === MAX_FIELDS_REPORTED) break;
    }
    return errors.size === 0 ? undefined : Object.fromEntries(errors);
  }

  #faults(value: Json): [Path, string][] {
    try {
      if (!this.#prepared || this.#dependsOnKeys) {
        const schema = this.#prepare(this.#fragment, value);
        this.#prepared = { schema, lookup: dereference(schema) };
      }
      const { schema, lookup } = this.#prepared;
      // The validator would give `pattern` to a backtracking engine; a format is the one check that it lets us supply.
      for (const pattern of this.#patterns) {
        format[PATTERN_FORMAT + pattern] = (text) => linearRegex(pattern).test(text);
      }
      const instance = withDoubles(value);
      if (validate(instance, schema, "2019-09", lookup, true).valid) return [];
      return this.#explain(instance, schema, lookup);
    } catch {
      return [
        [[], "cannot be checked: a $ref in the schema leads nowhere or to itself, or the value is too large"],
      ];
    } finally {
      for (const pattern of this.#patterns) delete format[PATTERN_FORMAT + pattern];
    }
  }

  #explain(instance: Json, schema: Schema, lookup: ReturnType<typeof dereference>): [Path, string][] {
    const faults: [Path, string][] = [];
    let alternatives: string | undefined;
    for (const unit of validate(instance, schema, "2019-09", lookup, false).errors) {
      if (alternatives && unit.keywordLocation.startsWith(alternatives)) continue;
      if (["anyOf", "oneOf", "contains"].includes(unit.keyword)) alternatives = `${unit.keywordLocation}/`;
      const path = stepsOf(unit.instanceLocation);
      const missing = unit.keyword === "required" && /"(.*)"\.$/s.exec(unit.error);
      const reason = missing ? "is required" : reasonFor(unit, schema, lookup);
      if (reason) faults.push([missing ? [...path, missing[1] ?? ""] : path, reason]);
    }
    return faults.length > 0 ? faults : [[[], "does not fit the schema"]];
  }

  #prepare(fragment: JsonObject, document: Json): Schema {
    const prepare = (member: Json): unknown => {
      if (Array.isArray(member)) return member.map(prepare);
      return isJsonObject(member) ? this.#prepare(member, document) : member;
    };
    const schema: Schema = { required: requiredNames(fragment) };
    for (const [keyword, value] of Object.entries(fragment)) {
      if (COPIED.has(keyword)) schema[keyword] = withDoubles(value);
      if (SUBSCHEMAS.has(keyword)) schema[keyword] = prepare(value);
      if (SCHEMA_MAPS.has(keyword) && isJsonObject(value)) {
        schema[keyword] = Object.fromEntries(Object.entries(value).map(([key, sub]) => [key, prepare(sub)]));
      }
    }
    const also: Schema[] = [];
    const formatName = fragment.format === "url" ? "uri" : String(fragment.format);
    if (CHECKED_FORMATS.has(formatName)) schema.format = formatName;
    if (typeof fragment.pattern === "string") {
      this.#patterns.add(fragment.pattern);
      also.push({ format: PATTERN_FORMAT + fragment.pattern });
    }
    if (fragment.uniqueItems === true) {
      const fewEnough = { maxItems: MAX_UNIQUE_ITEMS };
      also.push({ ...fewEnough }, { if: { not: fewEnough }, else: { uniqueItems: true } });
    }
    if (also.length > 0) schema.allOf = [...(schema.allOf ?? []), ...also];
    if (isJsonObject(fragment.patternProperties)) {
      this.#namePatternProperties(schema, fragment.patternProperties, document);
    }
    return schema;
  }

  /** Matches the document's keys here, in linear time, and declares those that match by name. */
  #namePatternProperties(schema: Schema, patterns: JsonObject, document: Json): void {
    this.#dependsOnKeys = true;
    const properties = new Map(Object.entries(schema.properties ?? {}));
    for (const key of keysIn(document, new Set())) {
      for (const [pattern, fragment] of Object.entries(patterns)) {
        if (!linearRegex(pattern).test(key)) continue;
        const parts = [
          properties.get(key) ?? true,
          isJsonObject(fragment) ? this.#prepare(fragment, document) : fragment,
        ];
        properties.set(key, parts.includes(false) ? false : { allOf: parts.filter(isJsonObject) });
      }
    }
    schema.properties = Object.fromEntries(properties);
  }
}

/** Undefined for the entries that only say that a part had errors. */
function reasonFor(
  unit: OutputUnit,
  root: Schema,
  lookup: ReturnType<typeof dereference>,
): string | undefined {
  const { keyword } = unit;
  if (Object.hasOwn(FIXED_REASONS, keyword)) return FIXED_REASONS[keyword];
  let node = root;
  for (const step of stepsOf(unit.keywordLocation).slice(0, -1)) {
    const next = step === "$ref" ? lookup[node.__absolute_ref__ ?? ""] : node[step];
    node = typeof next === "object" ? next : node;
  }
  const expected: unknown = node[keyword];
  if (keyword === "type") return `must be ${[expected].flat().map(String).map(withArticle).join(" or ")}`;
  if (keyword !== "format") return BOUNDS[keyword]?.(stringifyJson(expected));
  const name = String(expected);
  return name.startsWith(PATTERN_FORMAT)
    ? `must match ${name.slice(PATTERN_FORMAT.length)}`
    : `must be a valid ${name}`;
}

function withArticle(type: string): string {
  return type === "null" ? type : `${/^[aeiou]/.test(type) ? "an" : "a"} ${type}`;
}

function stepsOf(pointer: string): Path {
  const steps = pointer.split("/").slice(1);
  return steps.map((step) => decodeURI(step).replaceAll("~1", "/").replaceAll("~0", "~"));
}

function withDoubles(value: Json): Json {
  if (value instanceof ExactNumber) return value.valueOf();
  if (Array.isArray(value)) return value.map(withDoubles);
  if (!isJsonObject(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, member]) => [key, withDoubles(member)]));
}

function keysIn(value: Json, keys: Set<string>): Set<string> {
  if (isJsonObject(value)) for (const key of Object.keys(value)) keys.add(key);
  if (isJsonObject(value) || Array.isArray(value))
    for (const member of Object.values(value)) keysIn(member, keys);
  return keys;
}
