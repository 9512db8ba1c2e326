import type * as z from "zod";
import { unwrapOperation } from "../../schema/api/common.ts";
import { type FieldErrors, invalid } from "../../schema/errors.ts";
import { ExactNumber, isJsonObject } from "../../schema/json.ts";

type Issue = z.core.$ZodIssue;

const MOST_REPORTED = 20;

const UNITS: Record<string, string> = { string: " characters", array: " items" };

/** Reads on from the field's name. Where it gives nothing, zod's own message does. */
function reasonFor(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.input === undefined) return "is required";
  switch (issue.code) {
    case "too_small":
      if (issue.origin in UNITS && issue.minimum === 1) return "must not be empty";
      return `must be ${issue.inclusive ? "at least" : "more than"} ${issue.minimum}${UNITS[issue.origin] ?? ""}`;
    case "too_big":
      return `must be ${issue.inclusive ? "at most" : "less than"} ${issue.maximum}${UNITS[issue.origin] ?? ""}`;
    case "invalid_value":
      return `must be one of ${issue.values.join(", ")}`;
    case "invalid_union":
      return (
        issue.errors
          .flat()
          .map(({ message }) => message)
          .join(", or ") || undefined
      );
    default:
      return undefined;
  }
}

const wording = { error: reasonFor };

/** The input as its schema types it, or a `VALIDATION_ERROR` that names each faulty field. */
export function validate<Output>(schema: z.ZodType<Output>, input: unknown): Output {
  let result = schema.safeParse(input, wording);
  if (!result.success && mend(input, result.error.issues)) result = schema.safeParse(input, wording);
  if (result.success) return result.data;
  const details = new Map<string, string[]>();
  for (const { path, message } of result.error.issues.slice(0, MOST_REPORTED)) {
    const field = path.map(String).join(".") || "body";
    details.set(field, [
      ...(details.get(field) ?? []),
      message.replaceAll("Invalid input: ", "").replaceAll("ExactNumber", "number"),
    ]);
  }
  throw invalid(Object.fromEntries(details) satisfies FieldErrors);
}

/**
 * Forgives two habits of clients, and only where the schema objected: null for a field that is not set,
 * and `30.0` for `30`, which exact parsing kept apart. Says whether it changed anything.
 */
function mend(input: unknown, issues: readonly Issue[], base: PropertyKey[] = []): boolean {
  let changed = false;
  for (const issue of issues) {
    const path = [...base, ...issue.path];
    if (issue.code === "invalid_union" && mend(input, issue.errors.flat(), path)) changed = true;
    const field = path.at(-1);
    const holder = path.slice(0, -1).reduce((outer, step) => unwrapOperation(memberOf(outer, step)), input);
    if (field === undefined || typeof holder !== "object" || holder === null) continue;
    const value = unwrapOperation(memberOf(holder, field));
    if (value instanceof ExactNumber) changed = Reflect.set(holder, field, value.valueOf());
    if (value === null && isJsonObject(holder)) changed = Reflect.deleteProperty(holder, field);
  }
  return changed;
}

function memberOf(holder: unknown, field: PropertyKey): unknown {
  if (typeof holder !== "object" || holder === null) return undefined;
  return Object.hasOwn(holder, field) ? Reflect.get(holder, field) : undefined;
}
