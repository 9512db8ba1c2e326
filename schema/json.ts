import { AttuneError, messageOf } from "./errors.ts";
import { LIMITS } from "./limits.ts";

/** Node 20 lacks `JSON.rawJSON`, so there an exact number travels as a marked string. */
const { rawJSON } = JSON as { rawJSON?: (text: string) => unknown };

let marker: string | undefined;

/** Random, so that no document can hold it; made late, since a Worker may not draw randomness on load. */
function exactMarker(): string {
  marker ??= `exact-${crypto.getRandomValues(new Uint32Array(4)).join("")}:`;
  return marker;
}

/** A number whose digits a double would change, such as a 64-bit id or `1.10`. It cannot cross RPC: send text. */
export class ExactNumber {
  readonly digits: string;

  constructor(digits: string) {
    this.digits = digits;
  }

  valueOf(): number {
    return Number(this.digits);
  }

  toString(): string {
    return this.digits;
  }

  toJSON(): unknown {
    return rawJSON ? rawJSON(this.digits) : exactMarker() + this.digits;
  }
}

export type Json = null | boolean | number | ExactNumber | string | Json[] | JsonObject;
export type JsonObject = { [key: string]: Json };

/** A JSON document kept as text: the form in which users' data is stored and crosses RPC. */
export type JsonText = string;

export function isJsonObject(value: unknown): value is JsonObject {
  if (typeof value !== "object" || value === null) return false;
  const prototype = Object.getPrototypeOf(value);
  return prototype === Object.prototype || prototype === null;
}

export function numberFromDigits(digits: string): number | ExactNumber {
  const value = Number(digits);
  return String(value) === digits ? value : new ExactNumber(digits);
}

/** Parses without changing a digit. Malformed or too deeply nested text is a `BAD_REQUEST`. */
export function parseJson(text: JsonText, maxDepth: number = LIMITS.nestingDepth): Json {
  const inexact = findInexactNumbers(text, maxDepth);
  let value: Json;
  try {
    value = JSON.parse(text);
  } catch (error) {
    throw new AttuneError("BAD_REQUEST", `Invalid JSON: ${messageOf(error)}`);
  }
  return inexact.length === 0 ? value : parseExactly(text, inexact);
}

/** For text that Attune wrote itself, which may wrap a document that was already at the nesting limit. */
export function parseStored<T = Json>(text: JsonText): T {
  return parseJson(text, Number.POSITIVE_INFINITY) as T;
}

export function stringifyJson(value: unknown, indent?: number): JsonText {
  const text = JSON.stringify(value, null, indent) ?? "null";
  if (rawJSON || marker === undefined) return text;
  return text.replace(new RegExp(`"${marker}([^"]+)"`, "g"), "$1");
}

type Span = [start: number, end: number];

const NUMBER = /-?\d[\d.eE+-]*/y;

function findInexactNumbers(text: string, maxDepth: number): Span[] {
  const spans: Span[] = [];
  let depth = 0;
  for (let at = 0; at < text.length; at++) {
    const char = text.charAt(at);
    if (char === '"') {
      at = closingQuote(text, at);
    } else if (char === "{" || char === "[") {
      if (++depth > maxDepth)
        throw new AttuneError("BAD_REQUEST", `JSON is nested deeper than ${maxDepth} levels`);
    } else if (char === "}" || char === "]") {
      depth--;
    } else if (char === "-" || (char >= "0" && char <= "9")) {
      NUMBER.lastIndex = at;
      const digits = NUMBER.exec(text)?.[0];
      if (digits === undefined) continue;
      if (String(Number(digits)) !== digits) spans.push([at, at + digits.length]);
      at += digits.length - 1;
    }
  }
  return spans;
}

function closingQuote(text: string, opening: number): number {
  for (let at = text.indexOf('"', opening + 1); at !== -1; at = text.indexOf('"', at + 1)) {
    let backslashes = 0;
    while (text.charAt(at - 1 - backslashes) === "\\") backslashes++;
    if (backslashes % 2 === 0) return at;
  }
  return text.length;
}

function parseExactly(text: string, spans: Span[]): Json {
  const mark = exactMarker();
  let marked = "";
  let copied = 0;
  for (const [start, end] of spans) {
    marked += `${text.slice(copied, start)}"${mark}${text.slice(start, end)}"`;
    copied = end;
  }
  return JSON.parse(marked + text.slice(copied), (_key, value) =>
    typeof value === "string" && value.startsWith(mark) ? new ExactNumber(value.slice(mark.length)) : value,
  );
}
