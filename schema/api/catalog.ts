/** What the definitions in the catalog have in common on the wire. */
import * as z from "zod";
import { Labels, Ref } from "../definitions.ts";
import { PageQuery, QueryFlag, Timestamps } from "./common.ts";

export const Label = z.string().min(1).max(255);
export const Description = z.string().max(10_000);
export const Tags = z.array(z.string().max(255)).max(100);
export const Refs = z.array(Ref).max(100);

export const WorkerSelector = Labels.refine(({ pool }) => pool === undefined || Ref.safeParse(pool).success, {
  path: ["pool"],
  error: "must be 1-255 letters, digits, '.', '_' or '-'",
}).describe("Labels that a runner must have; `pool` picks the pool.");

/** A URL cannot name `.` or `..`, and the others are routes of their own. */
export const NewRef = Ref.refine(
  (ref) => ![".", "..", "enabled", "search", "tests"].includes(ref),
  "is reserved; choose another",
);

export const SearchQuery = PageQuery.extend({
  search: z
    .string()
    .max(1_000)
    .optional()
    .describe("Words that must all occur in its ref, label or description."),
});

export const DefinitionQuery = SearchQuery.extend({
  pack_ref: z.string().optional(),
  pack: z.string().optional().describe("A pack's ref or id."),
  enabled: QueryFlag.optional(),
});
export type DefinitionQuery = z.infer<typeof DefinitionQuery>;

export const Component = z.object({
  id: z.int(),
  ref: z.string(),
  pack: z.int().nullable(),
  pack_ref: z.string().nullable(),
  description: z.string().nullable(),
  is_adhoc: z.boolean().describe("Made through the API, so an upgrade of its pack leaves it alone."),
  ...Timestamps,
});

export const Switchable = Component.extend({ label: z.string(), enabled: z.boolean() });

/** The reply to a save. A warning is about something that was saved but may not do what was meant. */
export const Saved = <Data extends z.ZodType>(data: Data) =>
  z.object({ data, message: z.string(), warnings: z.array(z.string()) });
export type Saved<Data> = { data: Data; message: string; warnings: string[] };
