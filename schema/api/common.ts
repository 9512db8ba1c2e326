/** What every part of the API shares: envelopes, paging, and the types of users' own JSON. */
import * as z from "zod";
import { Ref } from "../definitions.ts";
import { isJsonObject, type Json, type JsonObject } from "../json.ts";

/** These two pass a document through as it is: exact numbers survive, and a large one is not walked. */
export const AnyJson = z.custom<Json>((value) => value !== undefined, "is required");
export const AnyObject = z.custom<JsonObject>(isJsonObject, "must be an object").meta({ type: "object" });

export const Time = z.string().meta({ format: "date-time" });
export const Timestamps = { created: Time, updated: Time };

/** A time in any offset, brought to the form in which times are stored and compared. */
export const TimeInput = z
  .string()
  // RFC 3339 allows lower case and a space for the T. An offset's + arrives as a space if a query does not escape it.
  .overwrite((text) =>
    text
      .toUpperCase()
      .replace(/^(.{10}) /, "$1T")
      .replace(/ (\d\d:\d\d)$/, "+$1"),
  )
  .meta({ format: "date-time" })
  .pipe(z.iso.datetime({ offset: true, error: "must be an RFC 3339 time, such as 2027-01-31T09:00:00Z" }))
  .transform((text) => new Date(text).toISOString());

export const QueryInt = z.coerce.number("must be a number").int("must be a whole number").min(0);
export const QueryFlag = z.stringbool("must be true or false");

export const IdParams = z.object({ id: QueryInt });
export const RefParams = z.object({ ref: Ref });

export function unwrapOperation(field: unknown): unknown {
  if (!isJsonObject(field)) return field;
  const keys = Object.keys(field).sort().join();
  if (field.op === "clear" && keys === "op") return null;
  return field.op === "set" && keys === "op,value" ? field.value : field;
}

/** A nullable field of a PUT. Undefined leaves it alone; null clears it. */
export function clearable<Schema extends z.ZodType>(schema: Schema) {
  return z
    .preprocess(unwrapOperation, schema.nullable())
    .optional()
    .describe('Also takes {"op": "set", "value": …} and {"op": "clear"}.');
}

/** A map or list of a PUT, which is never null: clearing leaves it `empty`, and null leaves it alone. */
export function emptiable<Schema extends z.ZodType>(schema: Schema, empty: z.input<Schema>) {
  return z
    .preprocess(
      (field) => (field === null ? null : (unwrapOperation(field) ?? structuredClone(empty))),
      schema,
    )
    .optional();
}

export const PageQuery = z.object({
  page: QueryInt.max(1_000_000_000).optional(),
  per_page: QueryInt.optional().describe("At most 100."),
  page_size: QueryInt.optional().describe("The same as per_page."),
  limit: QueryInt.optional().describe("With offset, in place of page and per_page."),
  offset: QueryInt.optional(),
});
export type PageQuery = z.infer<typeof PageQuery>;

export const HistoryQuery = PageQuery.extend({
  created_after: TimeInput.optional(),
  created_before: TimeInput.optional(),
  include_total: QueryFlag.optional().describe("Count past 10,000."),
});
export type HistoryQuery = z.infer<typeof HistoryQuery>;

export const Pagination = z
  .object({
    page: z.int(),
    per_page: z.int(),
    page_size: z.int(),
    total: z.int(),
    total_items: z.int(),
    total_pages: z.int(),
    has_previous: z.boolean(),
    has_next: z.boolean(),
  })
  .meta({ id: "Pagination" });
export type Pagination = z.infer<typeof Pagination>;

export const Item = <Data extends z.ZodType>(data: Data) =>
  z.object({ data, message: z.string().optional() });
export type Item<Data> = { data: Data; message?: string | undefined };

export const List = <Row extends z.ZodType>(row: Row) =>
  z.object({ data: z.array(row), items: z.array(row), pagination: Pagination });
export type List<Row> = { data: Row[]; items: Row[]; pagination: Pagination };

export const Success = z.object({ success: z.literal(true), message: z.string() }).meta({ id: "Success" });
export type Success = z.infer<typeof Success>;

export const ErrorBody = z
  .object({
    error: z.string(),
    code: z.string(),
    status: z.int(),
    details: z.record(z.string(), z.array(z.string())).optional(),
  })
  .meta({ id: "Error" });
export type ErrorBody = z.infer<typeof ErrorBody>;
