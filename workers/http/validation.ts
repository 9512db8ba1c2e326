import type { z } from "zod";
import { unwrapOperation } from "../../schema/api/common.ts";
import { type FieldErrors, invalid } from "../../schema/errors.ts";
import { ExactNumber, isJsonObject } from "../../schema/json.ts";

type Issue = z.core.$ZodIssue;

const MOST_REPORTED = 20;

const wording: z.core.ParseContext<Issue> = {
  error: (issue) => (issue.input === undefined ? "is required" : undefined),
};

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
      message.replace(/^Invalid input: /, "").replace("ExactNumber", "number"),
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
