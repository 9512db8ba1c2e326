import type { Json, JsonObject } from "../../schema/json.ts";
import { caseless, jsonMemberOf } from "../expression/values.ts";
import type { ValueObject } from "../secret.ts";

/** What conditions and templates can see of an event. */
export interface EventFacts {
  id: number | null;
  /** The trigger's ref. */
  trigger: string;
  created: string;
  payload: Json;
  /** By lower-case name. */
  headers: JsonObject;
  query: JsonObject;
}

export const RULE_ROOTS = ["event", "trigger", "pack", "keystore", "system"] as const;

/** The roots `event` and `trigger`. */
export function eventRoots({ id, trigger, created, payload, headers, query }: EventFacts): ValueObject {
  return {
    event: { id, trigger, created, payload, headers: caseless(headers), query },
    trigger: { payload },
  };
}

/** Undefined when the event has no such value. */
type EventReader = (event: EventFacts) => Json | undefined;

/** A `var` path has several readings; the first that finds a value counts. */
export function eventReader(path: string): EventReader {
  const steps = path === "" ? [] : path.split(".");
  const [root, part, ...rest] = steps;
  const asWritten: EventReader = ({ payload }) => valueAt(payload, steps);
  const readings = [asWritten];
  if ((root === "event" || root === "trigger") && part === "payload") {
    readings.unshift(({ payload }) => valueAt(payload, rest));
  }
  if (root === "event") {
    const name = rest.join(".");
    const named = (values: JsonObject, key: string) => (key === "" ? values : jsonMemberOf(values, key));
    if (part === "headers") readings.unshift(({ headers }) => named(headers, name.toLowerCase()));
    if (part === "query") readings.unshift(({ query }) => named(query, name) ?? valueAt(query, rest));
    if (rest.length === 0 && (part === "id" || part === "trigger" || part === "created")) {
      readings.push((event) => event[part]);
    }
    if (part !== undefined) readings.push(({ payload }) => valueAt(payload, [part, ...rest]));
  }
  return (event) => {
    for (const read of readings) {
      const value = read(event);
      if (value !== undefined) return value;
    }
    return undefined;
  };
}

/** Own members only. As in JSON Logic, a list or a string has a `length`. */
export function valueAt(root: Json | undefined, steps: readonly string[]): Json | undefined {
  let value = root;
  for (const step of steps) {
    if (step === "length" && (Array.isArray(value) || typeof value === "string")) value = value.length;
    else value = jsonMemberOf(value, step);
  }
  return value;
}
