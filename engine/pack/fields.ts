/** Reads the fields of a definition liberally. A faulty field is noted and reads as unset, so that all show at once. */
import * as z from "zod";
import type { FieldErrors } from "../../schema/errors.ts";
import { ExactNumber, isJsonObject, type Json, type JsonObject } from "../../schema/json.ts";
import { didYouMean } from "../expression/suggest.ts";
import { schemaProblems } from "../parameters/schema.ts";
import type { Findings } from "./problems.ts";
import type { Source } from "./source.ts";

const TRUE = /^(true|yes|on)$/i;
const FALSE = /^(false|no|off)$/i;

const wording: z.core.ParseContext<z.core.$ZodIssue> = {
  error: (issue) => (issue.input === undefined ? "is required" : undefined),
};

/** Each reader takes a field's spellings, the usual one first. */
export class Fields {
  readonly source: Source;
  readonly values: JsonObject;
  readonly #findings: Findings;
  readonly #known = new Set<string>();

  constructor(source: Source, values: JsonObject, findings: Findings) {
    this.source = source;
    this.values = values;
    this.#findings = findings;
  }

  error(field: string, message: string): undefined {
    this.#findings.errors.push(this.source.problem(field, message));
  }

  warn(field: string, message: string): void {
    this.#findings.warnings.push(this.source.problem(field, message));
  }

  report(level: "error" | "warn", faults: FieldErrors | undefined, under?: string): void {
    for (const [field, messages] of Object.entries(faults ?? {})) {
      for (const message of messages) this[level]([under, field].filter(Boolean).join("."), message);
    }
  }

  /** Call once all is read. An unknown key is ignored, but `condtions` would fire its rule on everything. */
  warnOfSlips(): void {
    for (const key of Object.keys(this.values).filter((key) => !this.#known.has(key))) {
      const advice = didYouMean(key, [...this.#known], 1);
      if (advice) this.warn(key, `is not a field, and is ignored${advice}`);
    }
  }

  /** Gives an error unless the field is there; a field that is there but faulty already has one. */
  require(name: string, ...others: string[]): void {
    const value = this.json(name, ...others);
    if (value === undefined || value === "") this.error(name, "is required");
  }

  /** A spelling may reach into a mapping: `action.ref`. */
  json(name: string, ...others: string[]): Json | undefined {
    for (const spelling of [name, ...others]) this.#known.add(spelling.split(".")[0] ?? spelling);
    for (const spelling of [name, ...others]) {
      const value = spelling.split(".").reduce(memberOf, this.values);
      if (value === undefined || value === null) continue;
      if (spelling !== name) this.source.spellings.set(name, spelling);
      return value;
    }
    return undefined;
  }

  typed<T>(schema: z.ZodType<T>, name: string, ...others: string[]): T | undefined {
    const value = this.json(name, ...others);
    return value === undefined ? undefined : this.check(schema, name, value);
  }

  check<T>(schema: z.ZodType<T>, field: string, value: Json): T | undefined {
    const result = schema.safeParse(plain(value), wording);
    for (const { path, message } of result.error?.issues ?? []) {
      this.error([field, ...path.map(String)].join("."), message.replace(/^Invalid (input|option): /, ""));
    }
    return result.data;
  }

  /** `version: 1.10` is the text "1.10". */
  text(name: string, ...others: string[]): string | undefined {
    const value = this.json(name, ...others);
    if (value === undefined) return undefined;
    return isScalar(value) ? String(value) : this.error(name, "must be text");
  }

  choice<T>(schema: z.ZodType<T>, name: string): T | undefined {
    const text = this.text(name);
    return text === undefined ? undefined : this.check(schema, name, text.trim().toLowerCase());
  }

  seconds(name: string, ...others: string[]): number | undefined {
    const seconds = this.typed(
      z.coerce.number("must be a number of seconds").positive().max(31_536_000),
      name,
      ...others,
    );
    return seconds === undefined ? undefined : Math.ceil(seconds);
  }

  /** Older YAML readers take `yes` and `off` for booleans, and packs were written for them. */
  flag(name: string): boolean | undefined {
    const text = this.text(name);
    if (text === undefined) return undefined;
    return TRUE.test(text) || (FALSE.test(text) ? false : this.error(name, "must be true or false"));
  }

  /** A single item stands for a list of one. */
  list(name: string, ...others: string[]): string[] | undefined {
    const value = this.json(name, ...others);
    if (value === undefined) return undefined;
    const items = [value].flat().filter((item) => item !== null);
    return items.every(isScalar) ? items.map(String) : this.error(name, "must be a list of names");
  }

  mapping(name: string, ...others: string[]): JsonObject | undefined {
    const value = this.json(name, ...others);
    if (value === undefined || isJsonObject(value)) return value;
    return Array.isArray(value) && value.length === 0 ? {} : this.error(name, "must be a mapping");
  }

  labels(name: string): Record<string, string> {
    const entries = Object.entries(this.mapping(name) ?? {});
    for (const [label, value] of entries)
      if (!isScalar(value)) this.error(`${name}.${label}`, "must be text");
    return Object.fromEntries(entries.map(([label, value]) => [label, String(value)]));
  }

  /** Kept as written. A keyword that cannot be used is only a warning, since published packs have them. */
  schema(name: string, ...others: string[]): JsonObject | null {
    const schema = this.mapping(name, ...others) ?? null;
    this.report("warn", schemaProblems(schema), name);
    return schema;
  }
}

function memberOf(holder: Json | undefined, name: string): Json | undefined {
  return isJsonObject(holder) && Object.hasOwn(holder, name) ? holder[name] : undefined;
}

function isScalar(value: Json): boolean {
  return value !== null && !Array.isArray(value) && !isJsonObject(value);
}

/** For settings, as opposed to users' data: `30.0` is 30, and a key with no value is unset. */
function plain(value: Json): unknown {
  if (value instanceof ExactNumber) return value.valueOf();
  if (Array.isArray(value)) return value.map(plain);
  if (!isJsonObject(value)) return value;
  const set = Object.entries(value).filter(([, member]) => member !== null);
  return Object.fromEntries(set.map(([name, member]) => [name, plain(member)]));
}
