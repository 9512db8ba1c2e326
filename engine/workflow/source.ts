/** A workflow as it is written, in every spelling. Unknown keys pass, since editors keep their layout in them. */
import * as z from "zod";
import { Ref, Retry } from "../../schema/definitions.ts";
import type { FieldErrors } from "../../schema/errors.ts";
import { ExactNumber, isJsonObject, type Json, type JsonObject } from "../../schema/json.ts";
import { didYouMean } from "../expression/suggest.ts";

const Anything = z.custom<Json>();
const Mapping = z.custom<JsonObject>(isJsonObject, "must be a mapping");
const Name = z.string("must be a name").min(1, "must not be empty").max(255);
const Test = z.union([z.string(), z.boolean().transform(String)], "must be an expression");

/** `30.0` is read with its digits kept. */
const plain = (value: unknown) => (value instanceof ExactNumber ? Number(value) : value);

function oneOrMany<Item extends z.ZodType>(item: Item) {
  return z.preprocess((value) => (Array.isArray(value) ? value : [value]), z.array(item));
}

function numberOrTemplate(number: z.ZodNumber, expected: string) {
  const message = `must be ${expected}, or a template`;
  return z.preprocess(
    plain,
    z.custom<number | string>(
      (value) => number.safeParse(value).success || (typeof value === "string" && value.includes("{{")),
      message,
    ),
  );
}

/** A null counts as absent. An unknown key one slip away from a known one is a mistake that would go unseen. */
function fields<Shape extends z.ZodRawShape>(shape: Shape) {
  const known = Object.keys(shape);
  return z.preprocess(
    (value, context) => {
      if (!isJsonObject(value)) return value;
      for (const key of Object.keys(value).filter((key) => !known.includes(key))) {
        const advice = didYouMean(key, known, 1);
        if (advice) context.addIssue({ code: "custom", path: [key], message: `unknown field${advice}` });
      }
      const given = Object.entries(value).filter(([, member]) => member !== null);
      return Object.fromEntries(given.map(([key, member]) => [key, plain(member)]));
    },
    z.object(shape, "must be a mapping"),
  );
}

const LONGEST_SECONDS = 31_536_000;

/** The fields that hold a number, which a template may supply at run time. */
export const AMOUNTS = {
  batch_size: { type: z.int().min(1), expected: "a whole number from 1" },
  concurrency: { type: z.int().min(1), expected: "a whole number from 1" },
  timeout: {
    type: z.number().positive().max(LONGEST_SECONDS),
    expected: "seconds, above 0 and at most a year",
  },
  delay: { type: z.number().min(0).max(LONGEST_SECONDS), expected: "seconds, from 0 to a year" },
};
export type Amount = keyof typeof AMOUNTS;

const amount = (name: Amount) => numberOrTemplate(AMOUNTS[name].type, AMOUNTS[name].expected).optional();

const Targets = oneOrMany(Name).default([]);
const Publish = oneOrMany(z.union([Name, Mapping], "must be a name, or {variable: value}")).default([]);
export type PublishSource = z.infer<typeof Publish>;

export const TaskSource = fields({
  name: Name,
  type: z.enum(["action", "workflow", "parallel"]).optional(),
  action: Ref.optional(),
  tasks: z.array(Anything, "must be a list").optional(),
  input: z.union([Mapping, z.string().includes("{{", "must be a mapping")], "must be a mapping").optional(),
  when: Test.optional(),
  next: oneOrMany(fields({ when: Test.optional(), publish: Publish, do: Targets })).default([]),
  on_success: Targets,
  on_failure: Targets,
  on_timeout: Targets,
  on_complete: Targets,
  decision: z
    .array(fields({ when: Test.optional(), next: Targets, default: z.union([z.boolean(), Name]).optional() }))
    .default([]),
  publish: Publish,
  with_items: z.union([z.string(), z.array(Anything)], "must be a list or an expression").optional(),
  batch_size: amount("batch_size"),
  concurrency: amount("concurrency"),
  timeout: amount("timeout"),
  delay: amount("delay"),
  join: z.union([z.literal("all"), z.int().min(1)], "must be 'all' or a number from 1").optional(),
  retry: fields(Retry.shape).optional(),
  worker_selector: Mapping.optional(),
  permission_set_refs: oneOrMany(Ref).optional(),
});
export type TaskSource = z.infer<typeof TaskSource>;

export const WorkflowSource = fields({
  tasks: z.array(Anything, "must be a list of tasks").min(1, "must have a task"),
  vars: oneOrMany(Mapping).default([]),
  output_map: Mapping.default({}),
  cancellation_policy: z.enum(["allow_finish", "cancel_running"]).default("allow_finish"),
});

/** Undefined if the value is faulty, and then `errors` says why. */
export function read<T>(type: z.ZodType<T>, value: Json, path: string, errors: FieldErrors): T | undefined {
  const parsed = type.safeParse(value, { reportInput: true });
  for (const issue of parsed.error?.issues ?? []) {
    const field = [path, ...issue.path].filter((step) => step !== "").join(".") || "definition";
    errors[field] = [
      issue.code === "invalid_type" && issue.input === undefined ? "is required" : issue.message,
    ];
  }
  return parsed.data;
}
