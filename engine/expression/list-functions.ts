import { isValueObject, type Value } from "../secret.ts";
import { type Definition, integer, list, mismatch, object, text } from "./arguments.ts";
import { type Budget, STEP } from "./budget.ts";
import { canonicalNumber, isNumeric } from "./numbers.ts";
import { fault } from "./syntax.ts";
import { characters, occurrences } from "./text-functions.ts";
import { compare, contains, isEqual, isTruthy, memberOf } from "./values.ts";

/** Each item's member at a dotted path; without a path, the items. */
export function pluck(items: Value[], attribute: Value | undefined): Value[] {
  if (attribute === undefined) return items;
  const steps = isNumeric(attribute) ? [String(attribute)] : text(attribute).split(".", 64);
  return items.map((item) => steps.reduce<Value | undefined>(memberOf, item) ?? null);
}

function lengthOf(value: Value | undefined, budget: Budget): number {
  if (value === null) return 0;
  if (Array.isArray(value)) return value.length;
  if (isValueObject(value)) return counted(Object.keys(value), budget).length;
  if (typeof value !== "string") throw mismatch("a string, a list or an object", value);
  budget.spend(value.length);
  return value.replace(/[\ud800-\udbff][\udc00-\udfff]/g, " ").length;
}

function counted<T>(items: T[], budget: Budget): T[] {
  budget.spend(items.length * STEP);
  return items;
}

/** Applies a list operation to a list, or to the characters of a string. */
function onSequence(value: Value | undefined, budget: Budget, change: (items: Value[]) => Value[]): Value {
  return typeof value === "string"
    ? change(characters(value, budget)).join("")
    : counted(change(list(value)), budget);
}

function endOf(value: Value | undefined, index: 0 | -1): Value {
  if (typeof value !== "string") return list(value).at(index) ?? null;
  return [...(index === 0 ? value.slice(0, 2) : value.slice(-2))].at(index) ?? null;
}

/** The same text for equal values. */
function fingerprint(value: Value): string {
  if (isNumeric(value)) return canonicalNumber(value);
  if (Array.isArray(value)) return `[${value.map(fingerprint)}]`;
  if (!isValueObject(value)) return JSON.stringify(value);
  return `{${Object.entries(value).map(fingerprint).sort()}}`;
}

function unique(items: Value[]): Value[] {
  const seen = new Set<string>();
  return items.filter((item) => seen.size < seen.add(fingerprint(item)).size);
}

function sort([values, attribute, reverse = false]: (Value | undefined)[], budget: Budget): Value[] {
  const items = list(values);
  budget.spend(items.length * Math.log2(items.length + 1) * 4);
  const keyed = pluck(items, attribute).map((key, index) => ({ key, item: items[index] ?? null }));
  const direction = isTruthy(reverse) ? -1 : 1;
  return keyed.sort((a, b) => compare(a.key, b.key) * direction).map(({ item }) => item);
}

function range([first, second, third = 1]: (Value | undefined)[], budget: Budget): Value[] {
  const [start, end] = second === undefined ? [0, integer(first)] : [integer(first), integer(second)];
  const step = integer(third);
  if (step === 0) throw fault("the step must not be 0");
  const length = Math.max(0, Math.ceil((end - start) / step));
  budget.spend(length * STEP * 4);
  return Array.from({ length }, (_, index) => start + index * step);
}

function chunks<T>(items: T[], size: number): T[][] {
  if (size < 1) throw fault("the size must be at least 1");
  return Array.from({ length: Math.ceil(items.length / size) }, (_, n) =>
    items.slice(n * size, (n + 1) * size),
  );
}

function zip(args: (Value | undefined)[], budget: Budget): Value[] {
  const lists = args.map(list);
  const length = lists.reduce((least, items) => Math.min(least, items.length), Number.POSITIVE_INFINITY);
  budget.spend(length * (lists.length + 4) * STEP);
  return Array.from({ length }, (_, index) => lists.map((items) => items[index] ?? null));
}

function asList(value: Value, budget: Budget): Value[] {
  if (value === null) return [];
  if (typeof value === "string") return characters(value, budget);
  if (isValueObject(value)) return counted(Object.keys(value), budget);
  return Array.isArray(value) ? value : [value];
}

function rearranging(signature: string, run: Definition["run"]): Definition {
  return { signature, rearranges: true, run };
}

export const LIST_FUNCTIONS: Record<string, Definition> = {
  length: { ...rearranging("value", ([value], budget) => lengthOf(value, budget)), takesNull: true },
  list: { ...rearranging("value", ([value = null], budget) => asList(value, budget)), takesNull: true },
  keys: rearranging("object", ([value], budget) => counted(Object.keys(object(value)), budget)),
  values: rearranging("object", ([value], budget) => counted(Object.values(object(value)), budget)),
  first: rearranging("list", ([value]) => endOf(value, 0)),
  last: rearranging("list", ([value]) => endOf(value, -1)),
  reversed: rearranging("list", ([value], budget) =>
    onSequence(value, budget, (items) => items.toReversed()),
  ),
  slice: rearranging("list, start, end?", ([value, start, end = null], budget) =>
    onSequence(value, budget, (items) =>
      items.slice(integer(start), end === null ? undefined : integer(end)),
    ),
  ),
  chunks: rearranging("list, size", ([value, size], budget) =>
    chunks(counted(list(value), budget), integer(size)),
  ),
  map: rearranging("list, attribute", ([value, attribute], budget) =>
    pluck(counted(list(value), budget), attribute),
  ),
  zip: rearranging("list, other, ...", zip),
  merge: {
    ...rearranging("object, other, ...", (args, budget) =>
      Object.fromEntries(args.flatMap((value) => counted(Object.entries(object(value ?? {})), budget))),
    ),
    takesNull: true,
  },
  flat: {
    signature: "list",
    run: ([value]) => list(value).flatMap((item) => (Array.isArray(item) ? item : [item])),
  },
  sort: { signature: "list, attribute?, reverse?", run: sort },
  unique: { signature: "list", run: ([value], budget) => unique(counted(list(value), budget)) },
  range: { signature: "start, end?, step?", run: range },
  contains: {
    signature: "haystack, needle",
    takesNull: true,
    run: ([haystack = null, needle = null]) => contains(haystack, needle),
  },
  index_of: {
    signature: "haystack, needle",
    run: ([haystack, needle], budget) => {
      if (typeof haystack !== "string") return list(haystack).findIndex((item) => isEqual(item, needle));
      const at = haystack.indexOf(text(needle));
      return at === -1 ? at : lengthOf(haystack.slice(0, at), budget);
    },
  },
  count: {
    signature: "haystack, needle?",
    takesNull: true,
    run: ([haystack, needle], budget) => {
      if (needle === undefined || haystack === null) return lengthOf(haystack, budget);
      if (typeof haystack === "string") return occurrences(haystack, text(needle));
      return list(haystack).filter((item) => isEqual(item, needle)).length;
    },
  },
};
