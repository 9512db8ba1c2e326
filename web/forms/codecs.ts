/** How a value of each kind of field is written as text, and read back. */
import {
  isJsonObject,
  type Json,
  type JsonObject,
  numberFromDigits,
  parseJson,
  stringifyJson,
} from "../../schema/json.ts";

export interface Codec {
  write(value: Json): string;
  /** Throws, with the reason, for text that is no such value. */
  read(text: string): Json;
  multiline?: boolean;
  hint?: string;
}

export const isRedacted = (value: Json | undefined) => isJsonObject(value) && value.$attune_secret === true;

/** The one type that a field takes besides null, if there is just one. */
export function typeOf({ type }: JsonObject): Json | undefined {
  const types = [type].flat().filter((each) => each !== "null");
  return types.length === 1 ? types[0] : undefined;
}

export const textOf = (value: Json) => (typeof value === "string" ? value : stringifyJson(value));

const TEXT: Codec = { write: textOf, read: (text) => text };

const NUMBER: Codec = {
  write: textOf,
  read(text) {
    const digits = text.trim();
    if (!/^-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?$/.test(digits))
      throw new Error("Enter a number, such as 3 or 0.5.");
    return numberFromDigits(digits);
  },
};

const LINES: Codec = {
  write: (value) => [value].flat().map(textOf).join("\n"),
  read: (text) => text.split("\n").filter((line) => line.trim() !== ""),
  multiline: true,
  hint: "One on each line.",
};

export const JSON_TEXT: Codec = {
  write: (value) => stringifyJson(value, 2),
  read: parseJson,
  multiline: true,
};

/** JSON where the text is that, and otherwise the text itself, which may be a template. */
const JSON_OR_TEXT: Codec = {
  write: textOf,
  read(text) {
    try {
      return parseJson(text);
    } catch {
      return text;
    }
  },
};

/** With `templates`, a field of any type may also hold text, to be rendered later. */
export function codecFor(schema: JsonObject, templates: boolean): Codec {
  const type = typeOf(schema);
  if (type === "string") return TEXT;
  if (templates || type === undefined) return JSON_OR_TEXT;
  if (type === "integer" || type === "number") return NUMBER;
  if (type === "array" && isJsonObject(schema.items) && typeOf(schema.items) === "string") return LINES;
  return { ...JSON_TEXT, hint: "As JSON." };
}
