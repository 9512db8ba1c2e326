/** Hides secrets in what a process prints. Bytes are handled as latin1 strings, so any output passes unharmed. */
import { ExactNumber, isJsonObject, type Json } from "../../schema/json.ts";

export const MASK = "********";

/** A shorter piece of a secret, such as one line of it, would match by chance. */
const SHORTEST_PIECE = 8;

type Span = [start: number, end: number];

const asBytes = (text: string) => Buffer.from(text).toString("latin1");

/** The secrets of one process. More may be added while it runs. */
export class Masks {
  readonly #secrets = new Set<string>();
  readonly #patterns = new Set<string>();
  #shortestBytes = Number.POSITIVE_INFINITY;

  constructor(secrets: Iterable<string>) {
    this.add(secrets);
  }

  add(secrets: Iterable<string>): void {
    for (const secret of secrets) {
      if (secret.trim() === "" || this.#secrets.has(secret)) continue;
      this.#secrets.add(secret);
      for (const pattern of spellingsOf(secret).map(asBytes)) {
        this.#patterns.add(pattern);
        this.#shortestBytes = Math.min(this.#shortestBytes, pattern.length);
      }
    }
  }

  text(text: string): string {
    if (text.length * 3 < this.#shortestBytes) return text;
    const bytes = asBytes(text);
    const spans = this.find(bytes);
    return spans.length === 0 ? text : Buffer.from(replaceSpans(bytes, spans, false), "latin1").toString();
  }

  /** Masks after parsing, since a mask in place of a number would not parse. */
  json(value: Json): Json {
    if (Array.isArray(value)) return value.map((item) => this.json(item));
    if (isJsonObject(value)) {
      return Object.fromEntries(
        Object.entries(value).map(([key, member]) => [this.text(key), this.json(member)]),
      );
    }
    if (typeof value === "string") return this.text(value);
    const isNumber = typeof value === "number" || value instanceof ExactNumber;
    return isNumber && this.find(String(value)).length > 0 ? MASK : value;
  }

  /** Every occurrence, overlapping ones too. */
  find(bytes: string): Span[] {
    const spans: Span[] = [];
    for (const pattern of this.#patterns) {
      for (let at = bytes.indexOf(pattern); at !== -1; at = bytes.indexOf(pattern, at + 1)) {
        spans.push([at, at + pattern.length]);
      }
    }
    return spans;
  }

  /** Where the longest ending starts that more output could complete to a secret; the length if there is none. */
  openEnding(bytes: string): number {
    let earliest = bytes.length;
    for (const pattern of this.#patterns) {
      const first = pattern.charAt(0);
      let at = bytes.indexOf(first, bytes.length - pattern.length + 1);
      while (at !== -1 && at < earliest && !pattern.startsWith(bytes.slice(at)))
        at = bytes.indexOf(first, at + 1);
      if (at !== -1) earliest = Math.min(earliest, at);
    }
    return earliest;
  }
}

/** Masks a stream however it is cut into chunks, holding back only what may be the start of a secret. */
export class MaskingStream {
  readonly #masks: Masks;
  #held = "";
  /** How much of what is held belongs to a secret whose mask is already written. */
  #covered = 0;
  #endsInMask = false;

  constructor(masks: Masks) {
    this.#masks = masks;
  }

  push(chunk: Buffer): Buffer {
    const bytes = this.#held + chunk.toString("latin1");
    return this.#release(bytes, this.#masks.openEnding(bytes));
  }

  /** For a stream that was cut short, what is held may be most of a secret, and is dropped. */
  end(cutShort = false): Buffer {
    return cutShort ? Buffer.alloc(0) : this.#release(this.#held, this.#held.length);
  }

  #release(bytes: string, length: number): Buffer {
    this.#held = bytes.slice(length);
    if (length === 0) return Buffer.alloc(0);
    const spans = this.#masks.find(bytes).filter(([start]) => start < length);
    if (this.#covered > 0) spans.push([0, this.#covered]);
    const released = replaceSpans(bytes.slice(0, length), spans, this.#endsInMask);
    const reach = spans.reduce((furthest, [, end]) => Math.max(furthest, end), 0);
    this.#covered = Math.max(0, reach - length);
    this.#endsInMask = reach >= length;
    return Buffer.from(released, "latin1");
  }
}

/** Spans that overlap or touch share one mask, as does one at the start when a mask came just before. */
function replaceSpans(bytes: string, spans: Span[], followsMask: boolean): string {
  let result = "";
  let copied = 0;
  let inMask = followsMask;
  for (const [start, end] of spans.sort((a, b) => a[0] - b[0])) {
    if (start > copied || !inMask) result += bytes.slice(copied, start) + MASK;
    copied = Math.max(copied, end);
    inMask = true;
  }
  return result + bytes.slice(copied);
}

function spellingsOf(secret: string): string[] {
  const pieces = [...secret.split("\n").map((line) => line.trim()), ...base64Cores(secret)];
  const whole = [secret, secret.trim(), Buffer.from(secret).toString("base64")];
  const escaped = /^[\w.-]*$/.test(secret) ? [] : [...jsonSpellings(secret), ...urlSpellings(secret)];
  const quoted = secret.replaceAll("'", "'\\''");
  return [...whole, ...escaped, quoted, ...pieces.filter((piece) => piece.length >= SHORTEST_PIECE)];
}

/** As JavaScript writes it, as Python does, as Go does, and as PHP does. */
function jsonSpellings(secret: string): string[] {
  const toEscape = (char: string) => `\\u${char.charCodeAt(0).toString(16).padStart(4, "0")}`;
  const plain = JSON.stringify(secret).slice(1, -1);
  const ascii = plain.replace(/[^ -~]/g, toEscape);
  return [plain, ascii, plain.replace(/[<>&]/g, toEscape), ascii.replaceAll("/", "\\/")];
}

/** Encoders differ in what they leave alone, and in how they write a space. */
function urlSpellings(secret: string): string[] {
  const text = Buffer.from(secret).toString();
  const component = encodeURIComponent(text);
  const strict = component.replace(/[!'()*]/g, (char) => `%${char.charCodeAt(0).toString(16).toUpperCase()}`);
  const form = new URLSearchParams({ "": text }).toString().slice(1);
  return [
    component,
    strict,
    form,
    encodeURI(text),
    strict.replaceAll("%20", "+"),
    strict.replaceAll("%2F", "/"),
  ];
}

/** Inside a longer base64 text, such as a Basic header, a secret reads in one of three ways, by where it starts. */
function base64Cores(secret: string): string[] {
  const bytes = Buffer.from(secret);
  return [0, 1, 2].flatMap((offset) => {
    const shifted = Buffer.concat([Buffer.alloc(offset), bytes]);
    const [start, end] = [Math.ceil((offset * 4) / 3), Math.floor((shifted.length * 4) / 3)];
    return [shifted.toString("base64").slice(start, end), shifted.toString("base64url").slice(start, end)];
  });
}
