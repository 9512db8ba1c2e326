/** Hides secrets in what a process prints. It works on bytes, so any other output passes unharmed. */
import { ExactNumber, isJsonObject, type Json } from "../../schema/json.ts";

export const MASK = "********";
const MASK_BYTES = Buffer.from(MASK);
const NOTHING = Buffer.alloc(0);

/** A shorter piece of a secret, such as one line of it, would match by chance. */
const SHORTEST_PIECE = 8;

type Span = [start: number, end: number];

/** The secrets of one process. More may be added while it runs. */
export class Masks {
  readonly #secrets = new Set<string>();
  readonly #patterns: Buffer[] = [];
  #shortestBytes = Number.POSITIVE_INFINITY;

  constructor(secrets: Iterable<string>) {
    this.add(secrets);
  }

  add(secrets: Iterable<string>): void {
    for (const secret of secrets) {
      if (secret.trim() === "" || this.#secrets.has(secret)) continue;
      this.#secrets.add(secret);
      for (const spelling of new Set(spellingsOf(secret))) {
        this.#patterns.push(Buffer.from(spelling));
        this.#shortestBytes = Math.min(this.#shortestBytes, Buffer.byteLength(spelling));
      }
    }
  }

  text(text: string): string {
    if (Buffer.byteLength(text) < this.#shortestBytes) return text;
    const bytes = Buffer.from(text);
    const spans = this.find(bytes);
    return spans.length === 0 ? text : replaceSpans(bytes, spans, false).toString();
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
    return isNumber && this.text(String(value)) !== String(value) ? MASK : value;
  }

  /** Every occurrence, overlapping ones too. */
  find(bytes: Buffer): Span[] {
    const spans: Span[] = [];
    for (const pattern of this.#patterns) {
      for (let at = bytes.indexOf(pattern); at !== -1; at = bytes.indexOf(pattern, at + 1)) {
        spans.push([at, at + pattern.length]);
      }
    }
    return spans;
  }

  /** Where the longest ending starts that more output could complete to a secret; the length if there is none. */
  openEnding(bytes: Buffer): number {
    let earliest = bytes.length;
    for (const pattern of this.#patterns) {
      for (let at = Math.max(0, bytes.length - pattern.length + 1); at < earliest; at++) {
        if (bytes[at] === pattern[0] && bytes.compare(pattern, 0, bytes.length - at, at) === 0) earliest = at;
      }
    }
    return earliest;
  }
}

/** Masks a stream however it is cut into chunks, holding back only what may be the start of a secret. */
export class MaskingStream {
  readonly #masks: Masks;
  #held = NOTHING;
  /** How much of what is held belongs to a secret whose mask is already written. */
  #covered = 0;
  #endsInMask = false;

  constructor(masks: Masks) {
    this.#masks = masks;
  }

  /** What it returns may share the chunk's memory. */
  push(chunk: Buffer): Buffer {
    const bytes = this.#held.length === 0 ? chunk : Buffer.concat([this.#held, chunk]);
    return this.#release(bytes, this.#masks.openEnding(bytes));
  }

  /** For a stream that was cut short, what is held may be most of a secret, and is dropped. */
  end(cutShort = false): Buffer {
    return cutShort ? NOTHING : this.#release(this.#held, this.#held.length);
  }

  #release(bytes: Buffer, length: number): Buffer {
    this.#held = Buffer.from(bytes.subarray(length));
    if (length === 0) return NOTHING;
    const spans = this.#masks.find(bytes).filter(([start]) => start < length);
    if (this.#covered > 0) spans.push([0, this.#covered]);
    const released = replaceSpans(bytes.subarray(0, length), spans, this.#endsInMask);
    const reach = spans.reduce((furthest, [, end]) => Math.max(furthest, end), 0);
    this.#covered = Math.max(0, reach - length);
    this.#endsInMask = reach >= length;
    return released;
  }
}

/** Spans that overlap or touch share one mask, as does one at the start when a mask came just before. */
function replaceSpans(bytes: Buffer, spans: Span[], followsMask: boolean): Buffer {
  if (spans.length === 0) return bytes;
  const parts: Buffer[] = [];
  let copied = 0;
  let inMask = followsMask;
  for (const [start, end] of spans.sort((a, b) => a[0] - b[0])) {
    if (start > copied || !inMask) parts.push(bytes.subarray(copied, start), MASK_BYTES);
    copied = Math.max(copied, end);
    inMask = true;
  }
  return Buffer.concat([...parts, bytes.subarray(copied)]);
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
