/** The keys of a rule's `trigger_params` that are not settings: each filters events by their payload. */
import { isJsonObject, type Json, type JsonObject, stringifyJson } from "../../schema/json.ts";
import { holds } from "../expression/evaluation.ts";
import { isNumeric } from "../expression/numbers.ts";
import { shortened } from "../expression/syntax.ts";
import { compare, isEqual, jsonMemberOf } from "../expression/values.ts";
import type { ParameterSchema } from "../parameters/schema.ts";
import type { Clause } from "./clause.ts";
import type { Conditions } from "./conditions.ts";
import { valueAt } from "./event.ts";

const BOUND = /^(min|max)_(?=.)/;

/** `settings` is the trigger's `param_schema`. Run the result with `matchConditions`. */
export function compileFilters(triggerParams: JsonObject, settings: ParameterSchema): Conditions {
  const filters = Object.entries(triggerParams).filter(([key]) => !settings.fields.has(key));
  return {
    root: { kind: "all", clauses: filters.map(([key, wanted]) => filter(key, wanted)) },
    keys: new Set(),
  };
}

/** The filter keys that the payload's schema lacks. A schema that lists no members says nothing of any. */
export function unknownFilterKeys(
  triggerParams: JsonObject,
  settings: ParameterSchema,
  payload: ParameterSchema,
): string[] {
  return Object.entries(triggerParams)
    .filter(
      ([key, wanted]) =>
        !settings.fields.has(key) && !mayHave(payload.document, pathOf(key, wanted).split(".")),
    )
    .map(([key]) => key);
}

function mayHave(fragment: Json | undefined, [step, ...rest]: string[]): boolean {
  const properties = jsonMemberOf(fragment, "properties");
  if (step === undefined || !isJsonObject(properties) || Object.keys(properties).length === 0) return true;
  if (Object.hasOwn(properties, [step, ...rest].join("."))) return true;
  return Object.hasOwn(properties, step) && mayHave(properties[step], rest);
}

function pathOf(key: string, wanted: Json): string {
  return isNumeric(wanted) || typeof wanted === "string" ? key.replace(BOUND, "") : key;
}

function filter(key: string, wanted: Json): Clause {
  const path = pathOf(key, wanted);
  const steps = path.split(".");
  const bound = path === key ? undefined : key.startsWith("min") ? ">=" : "<=";
  const accepts = (value: Json): boolean => {
    if (!bound)
      return isEqual(value, wanted) || (Array.isArray(wanted) && wanted.some((item) => isEqual(value, item)));
    const isComparable = isNumeric(wanted) ? isNumeric(value) : typeof value === "string";
    return isComparable && holds(bound, compare(value, wanted));
  };
  const operator = bound ?? (Array.isArray(wanted) ? "in" : "==");
  return {
    kind: "test",
    text: `${shortened(path)} ${operator} ${shortened(stringifyJson(wanted))} (trigger_params)`,
    holds: (trial) => {
      const { payload } = trial.event;
      const value = jsonMemberOf(payload, path) ?? valueAt(payload, steps);
      trial.found(path, value);
      return accepts(value ?? null);
    },
  };
}
