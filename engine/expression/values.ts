/** What values mean to the operators. Nothing is coerced, and no message quotes a value. */
import { isJsonObject, type Json, stringifyJson } from "../../schema/json.ts";
import { isValueObject, Secret, type Value, type ValueObject } from "../secret.ts";
import { compareNumbers, isNumeric } from "./numbers.ts";
import { fault } from "./syntax.ts";

const caselessObjects = new WeakSet<ValueObject>();

/** Marks an object with lower-case keys, such as headers, as one whose keys may be written in any case. */
export function caseless<T extends ValueObject>(object: T): T {
  caselessObjects.add(object);
  return object;
}

export function typeOf(value: Value): string {
  if (value instanceof Secret) return typeOf(value.value);
  if (value === null) return "null";
  if (Array.isArray(value)) return "array";
  return isNumeric(value) ? "number" : typeof value;
}

export function describeType(value: Value): string {
  const type = typeOf(value);
  return { null: "null", array: "a list", object: "an object" }[type] ?? `a ${type}`;
}

export function isTruthy(value: Value): boolean {
  if (value instanceof Secret) return isTruthy(value.value);
  if (Array.isArray(value)) return value.length > 0;
  if (isValueObject(value)) return Object.keys(value).length > 0;
  return isNumeric(value) ? Number(value) !== 0 : Boolean(value);
}

/** Undefined when there is no such member. What comes out of a secret is a secret. */
export function memberOf(container: Value | undefined, key: string | number): Value | undefined {
  if (container instanceof Secret) {
    const member = jsonMemberOf(container.value, key);
    return member === undefined ? undefined : new Secret(member, container.masks);
  }
  if (Array.isArray(container)) return itemAt(container, key);
  if (!isValueObject(container)) return undefined;
  const name = caselessObjects.has(container) ? String(key).toLowerCase() : key;
  return Object.hasOwn(container, name) ? container[name] : undefined;
}

export function jsonMemberOf(container: Json | undefined, key: string | number): Json | undefined {
  if (Array.isArray(container)) return itemAt(container, key);
  return isJsonObject(container) && Object.hasOwn(container, key) ? container[key] : undefined;
}

function itemAt<T>(list: T[], key: string | number): T | undefined {
  return /^-?\d+$/.test(String(key)) ? list.at(Number(key)) : undefined;
}

export function isEqual(a: Value | undefined, b: Value | undefined): boolean {
  if (a === b) return true;
  if (isNumeric(a) && isNumeric(b)) return compareNumbers(a, b) === 0;
  if (Array.isArray(a) && Array.isArray(b)) {
    return a.length === b.length && a.every((item, index) => isEqual(item, b[index]));
  }
  if (!isValueObject(a) || !isValueObject(b)) return false;
  const keys = Object.keys(a);
  return (
    keys.length === Object.keys(b).length &&
    keys.every((key) => Object.hasOwn(b, key) && isEqual(a[key], b[key]))
  );
}

export function compare(a: Value, b: Value): number {
  if (isNumeric(a) && isNumeric(b)) return compareNumbers(a, b);
  if (typeof a === "string" && typeof b === "string") return Number(a > b) - Number(a < b);
  throw fault(`cannot order ${describeType(a)} and ${describeType(b)}`);
}

/** An element of a list, a key of an object, or a part of a string. */
export function contains(haystack: Value, needle: Value): boolean {
  if (haystack === null) return false;
  if (Array.isArray(haystack)) return haystack.some((item) => isEqual(item, needle));
  if (isValueObject(haystack)) return typeof needle === "string" && memberOf(haystack, needle) !== undefined;
  if (typeof haystack === "string" && needle === null) return false;
  if (typeof haystack === "string" && typeof needle === "string") return haystack.includes(needle);
  throw fault(`cannot look for ${describeType(needle)} in ${describeType(haystack)}`);
}

/** A value as it reads inside text. */
export function toText(value: Value): string {
  if (value === null) return "";
  return typeof value === "string" ? value : stringifyJson(value);
}
