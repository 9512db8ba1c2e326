/** Schemas of parameters, settings, payloads and answers: flat, or JSON Schema. */
import type { FieldErrors } from "../../schema/errors.ts";
import { isJsonObject, type Json, type JsonObject } from "../../schema/json.ts";
import { jsonMemberOf } from "../expression/values.ts";
import { asSecret, isValueObject, reveal, Secret, type Value, type ValueObject } from "../secret.ts";
import { propertiesOf, requiredNames, standardFragment } from "./fragment.ts";
import { Validator } from "./validator.ts";

export interface Field {
  /** In standard spelling, with its description and other annotations. */
  schema: JsonObject;
  required: boolean;
  secret: boolean;
  default: Json | undefined;
}

export interface ParameterSchema {
  fields: Map<string, Field>;
  /** The whole as JSON Schema. */
  document: JsonObject;
  validator: Validator;
}

/** Never fails: a keyword that cannot be used is left out, and `schemaProblems` names it. */
export function normalizeSchema(raw: JsonObject | null): ParameterSchema {
  const document = standardDocument(raw, {});
  const required = new Set(requiredNames(document));
  const fields = new Map<string, Field>();
  for (const [name, schema] of propertiesOf(document)) {
    const secret = schema.secret === true;
    fields.set(name, { schema, required: required.has(name), secret, default: schema.default ?? undefined });
  }
  return { fields, document, validator: new Validator(document) };
}

/** What is wrong with a schema itself, by path within it. */
export function schemaProblems(raw: JsonObject | null): FieldErrors | undefined {
  const problems: FieldErrors = {};
  standardDocument(raw, problems);
  return Object.keys(problems).length === 0 ? undefined : problems;
}

/** With `partial`, a required field may be left for later. */
export function checkValues(
  schema: ParameterSchema,
  values: ValueObject,
  { partial = false }: { partial?: boolean } = {},
): FieldErrors | undefined {
  const given = withoutUnset(schema, values);
  const errors = schema.validator.check(reveal(given), (path) => nameOf(given, path, "parameters"));
  if (!errors || !partial) return errors;
  const absent = new Set(requiredNames(schema.document).filter((name) => !Object.hasOwn(given, name)));
  const rest = Object.entries(errors).filter(([name]) => !absent.has(name));
  return rest.length === 0 ? undefined : Object.fromEntries(rest);
}

/** Checks any value, such as the answer to an inquiry, whose schema may also be `{type: boolean}` or the like. */
export function checkDocument(raw: JsonObject | null, value: Value, name: string): FieldErrors | undefined {
  if (raw === null || Object.keys(raw).length === 0) return undefined;
  const schema = normalizeSchema(raw);
  const given = isValueObject(value) ? withoutUnset(schema, value) : value;
  return schema.validator.check(reveal(given), (path) => nameOf(given, path, name));
}

/** Wraps what the schema calls `secret`, at any depth. */
export function markSecrets({ document }: ParameterSchema, values: ValueObject): ValueObject {
  return markMembers(partsOf([document], document), values, document);
}

/** Null for a declared field means unset, unless the field is required and its type allows null. */
export function withoutUnset({ fields }: ParameterSchema, values: ValueObject): ValueObject {
  const isSet = ([name, value]: [string, Value]) => {
    const field = fields.get(name);
    if (!field || (value instanceof Secret ? value.value : value) !== null) return true;
    return field.required && [field.schema.type].flat().includes("null");
  };
  return Object.fromEntries(Object.entries(values).filter(isSet));
}

/** The whole as JSON Schema, with no validator made for it. */
export function standardDocument(raw: JsonObject | null, problems: FieldErrors): JsonObject {
  if (raw && isJsonSchema(raw)) return standardFragment(raw, "", problems);
  const fields = Object.entries(raw ?? {}).map(([name, field]) => [
    name,
    standardFragment(field, name, problems),
  ]);
  return { type: "object", properties: Object.fromEntries(fields) };
}

/** A flat field named `type` or `enum` holds a fragment, which is an object; the keywords of those names never do. */
function isJsonSchema(raw: JsonObject): boolean {
  if (raw.type === "object" && "properties" in raw) return true;
  if (["type", "enum", "anyOf", "oneOf", "allOf", "required"].some((keyword) => Array.isArray(raw[keyword])))
    return true;
  if (typeof raw.type !== "string") return false;
  const holdsSchemas = [
    "items",
    "additionalProperties",
    "patternProperties",
    "propertyNames",
    "default",
    "$defs",
  ];
  return Object.entries(raw).every(([key, value]) => !isJsonObject(value) || holdsSchemas.includes(key));
}

function markMembers(fragments: JsonObject[], values: ValueObject, document: JsonObject): ValueObject {
  const entries = Object.entries(values).map(([name, value]) => {
    const declared = fragments.map(
      (each) => jsonMemberOf(each.properties, name) ?? each.additionalProperties,
    );
    return [name, mark(partsOf(declared, document), value, document)];
  });
  return Object.fromEntries(entries);
}

function mark(fragments: JsonObject[], value: Value, document: JsonObject): Value {
  if (fragments.length === 0 || value === null) return value;
  if (fragments.some(({ secret }) => secret === true)) return asSecret(value);
  if (isValueObject(value)) return markMembers(fragments, value, document);
  if (!Array.isArray(value)) return value;
  const ofItems = partsOf(
    fragments.flatMap(({ items, prefixItems }) => [items, prefixItems].flat()),
    document,
  );
  return value.map((item) => mark(ofItems, item, document));
}

/** The fragments, with all that they refer to or combine: a value is secret if any of them says so. */
function partsOf(fragments: (Json | undefined)[], document: JsonObject): JsonObject[] {
  const parts = new Set(fragments.filter(isJsonObject));
  for (const { $ref, allOf, anyOf, oneOf } of parts) {
    const steps = typeof $ref === "string" ? $ref.split("/").slice(1) : undefined;
    const referred = steps?.reduce<Json | undefined>(jsonMemberOf, document);
    for (const part of [referred, allOf, anyOf, oneOf].flat()) if (isJsonObject(part)) parts.add(part);
  }
  return [...parts];
}

/** Stops at a secret, since the names of its members are part of it. */
function nameOf(root: Value, path: string[], rootName: string): string {
  const shown: string[] = [];
  let node: Value | undefined = root;
  for (const step of path) {
    if (node instanceof Secret) break;
    shown.push(step);
    node = Array.isArray(node) ? node[Number(step)] : isValueObject(node) ? node[step] : undefined;
  }
  return shown.join(".") || rootName;
}
