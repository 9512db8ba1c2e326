import { invalid } from "../../schema/errors.ts";
import { isJsonObject, type Json, type JsonObject, stringifyJson } from "../../schema/json.ts";
import { asSecret, isValueObject, masksOf, Secret, type Value, type ValueObject } from "../secret.ts";
import { markSecrets, normalizeSchema, type ParameterSchema } from "./schema.ts";

/**
 * A document that was read, edited and sent back, with each redacted marker standing for the secret that is
 * stored at its very place. A marker cannot move a secret elsewhere.
 */
export function withKeptSecrets(given: JsonObject, stored: Value | undefined, path: string): ValueObject {
  const members = Object.entries(given).map(([name, member]) => {
    const held = isValueObject(stored) && Object.hasOwn(stored, name) ? stored[name] : undefined;
    return [name, keep(member, held, `${path}.${name}`)];
  });
  return Object.fromEntries(members);
}

function keep(given: Json, stored: Value | undefined, path: string): Value {
  if (Array.isArray(given))
    return given.map((item, at) =>
      keep(item, Array.isArray(stored) ? stored[at] : undefined, `${path}.${at}`),
    );
  if (!isJsonObject(given)) return given;
  if (given.$attune_secret !== true) return withKeptSecrets(given, stored, path);
  if (stored instanceof Secret) return stored;
  throw invalid({ [path]: ["reads as redacted, but no secret is stored here; give its value"] });
}

/** Marks what is given outright for a secret parameter. A template is no secret, though what it renders will be. */
export function markLiteralSecrets(schema: ParameterSchema, values: ValueObject): ValueObject {
  return mapMembers(markSecrets(schema, values), exposeTemplates);
}

/** The secret parameters that are given a value outright. */
export function literalSecretNames(schema: JsonObject | null, values: JsonObject): string[] {
  return Object.entries(markLiteralSecrets(normalizeSchema(schema), values))
    .filter(([, value]) => masksOf(value).length > 0)
    .map(([name]) => name);
}

function exposeTemplates(value: Value): Value {
  if (Array.isArray(value)) return value.map(exposeTemplates);
  if (isValueObject(value)) return mapMembers(value, exposeTemplates);
  if (!(value instanceof Secret) || !stringifyJson(value.value).includes("{{")) return value;
  const clear = value.value;
  if (Array.isArray(clear)) return exposeTemplates(clear.map(asSecret));
  return isJsonObject(clear) ? exposeTemplates(mapMembers(clear, asSecret)) : clear;
}

function mapMembers(values: ValueObject, change: (member: Value) => Value): ValueObject {
  return Object.fromEntries(Object.entries(values).map(([name, member]) => [name, change(member)]));
}
