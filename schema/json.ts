import { AttuneError, messageOf } from "./errors.ts";
import { LIMITS } from "./limits.ts";

/** Node 20 lacks `JSON.rawJSON`, so there an exact number travels as a marked string. */
const { rawJSON } = JSON as { rawJSON?: (text: string) => unknown };

let marker: string | undefined;

/** Random, so that no document can hold it; made late, since a Worker may not draw randomness on load. */
function exactMarker(): string {
  marker ??= `${Array.from(crypto.getRandomValues(new Uint32Array(3)), (word) => word.toString(36)).join("")}:`;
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

interface Bounds {
  nestingDepth: number;
  jsonParts: number;
}

const UNBOUNDED: Bounds = { nestingDepth: Number.POSITIVE_INFINITY, jsonParts: Number.POSITIVE_INFINITY };

/** Parses without changing a digit. Text that is malformed, or past a limit, is a `BAD_REQUEST`. */
export function parseJson(text: JsonText, bounds: Bounds = LIMITS): Json {
  const inexact = findInexactNumbers(text, bounds);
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
  return parseJson(text, UNBOUNDED) as T;
}

/** Holds several documents together to the limits of one. */
export function checkJsonLimits(text: string): void {
  findInexactNumbers(text, LIMITS);
}

export function stringifyJson(value: unknown, indent?: number): JsonText {
  const text = JSON.stringify(value, null, indent) ?? "null";
  if (rawJSON || marker === undefined) return text;
  return text.replace(new RegExp(`"${marker}([^"]+)"`, "g"), "$1");
}

type Span = [start: number, end: number];

const NUMBER = /-?\d[\d.eE+-]*/y;

function findInexactNumbers(text: string, { nestingDepth, jsonParts }: Bounds): Span[] {
  const spans: Span[] = [];
  let depth = 0;
  let parts = 0;
  for (let at = 0; at < text.length && parts <= jsonParts; at++) {
    const char = text.charAt(at);
    if (char === '"') {
      at = closingQuote(text, at);
    } else if (char === "{" || char === "[") {
      parts++;
      if (++depth > nestingDepth)
        throw new AttuneError("BAD_REQUEST", `JSON is nested deeper than ${nestingDepth} levels`);
    } else if (char === "}" || char === "]") {
      depth--;
    } else if (char === "-" || (char >= "0" && char <= "9")) {
      NUMBER.lastIndex = at;
      const digits = NUMBER.exec(text)?.[0];
      if (digits === undefined) continue;
      if (String(Number(digits)) !== digits) {
        parts++;
        spans.push([at, at + digits.length]);
      }
      at += digits.length - 1;
    }
  }
  if (parts <= jsonParts) return spans;
  throw new AttuneError("BAD_REQUEST", `JSON has more than ${jsonParts} objects, lists and exact numbers`);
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
  const opening = `"${mark}`;
  const pieces: string[] = [];
  let copied = 0;
  for (const [start, end] of spans) {
    pieces.push(text.slice(copied, start), opening, text.slice(start, end), '"');
    copied = end;
  }
  pieces.push(text.slice(copied));
  return revive(JSON.parse(pieces.join("")), mark);
}

/** In place, since `JSON.parse` with a reviver takes several times the memory. */
function revive(value: Json, mark: string): Json {
  if (typeof value === "string")
    return value.startsWith(mark) ? new ExactNumber(value.slice(mark.length)) : value;
  if (Array.isArray(value)) for (const [at, item] of value.entries()) value[at] = revive(item, mark);
  if (isJsonObject(value))
    for (const key of Object.keys(value)) value[key] = revive(value[key] ?? null, mark);
  return value;
}
