import type { AttuneError } from "../../schema/errors.ts";
import { fault } from "./syntax.ts";

export const NAME = /[\p{ID_Start}_$][\p{ID_Continue}$]*/uy;
export const MEMBER = /[\p{ID_Continue}$]+/uy;
export const NUMBER = /\d+(?:\.\d+)?(?:[eE][+-]?\d{1,3})?/y;

const SPACE = /\s*/y;
const ESCAPES: Record<string, string> = { n: "\n", r: "\r", t: "\t", "\\": "\\", "'": "'", '"': '"' };

/** Reads tokens on demand, because what `}}` means depends on what the parser is in the middle of. */
export class Scanner {
  readonly #source: string;
  /** The end of the last token taken. */
  position: number;

  constructor(source: string, position: number) {
    this.#source = source;
    this.position = position;
  }

  /** Where the next token starts. */
  get next(): number {
    SPACE.lastIndex = this.position;
    SPACE.test(this.#source);
    return SPACE.lastIndex;
  }

  get atEnd(): boolean {
    return this.next === this.#source.length;
  }

  textFrom(start: number): string {
    return this.#source.slice(start, this.position);
  }

  sees(symbol: string): boolean {
    return this.#source.startsWith(symbol, this.next);
  }

  take(symbol: string): boolean {
    if (!this.sees(symbol)) return false;
    this.position = this.next + symbol.length;
    return true;
  }

  takeWord(word: string): boolean {
    const before = this.position;
    if (this.match(NAME) === word) return true;
    this.position = before;
    return false;
  }

  expect(symbol: string): void {
    if (!this.take(symbol)) throw this.unexpected(`'${symbol}'`);
  }

  match(pattern: RegExp): string | undefined {
    pattern.lastIndex = this.next;
    const token = pattern.exec(this.#source)?.[0];
    if (token !== undefined) this.position = pattern.lastIndex;
    return token;
  }

  /** A backslash that starts no known escape is kept, so that `'\d+'` is the regular expression it looks like. */
  string(): string | undefined {
    const start = this.next;
    const quote = this.#source.charAt(start);
    if (quote !== "'" && quote !== '"') return undefined;
    let end = start + 1;
    while (this.#source.charAt(end) !== quote) {
      if (end >= this.#source.length) throw this.error("this string is never closed", start);
      end += this.#source.charAt(end) === "\\" ? 2 : 1;
    }
    this.position = end + 1;
    return this.#source
      .slice(start + 1, end)
      .replace(/\\(?:u([0-9a-fA-F]{4})|(.))/gs, (written, hex: string | undefined, letter: string) =>
        hex ? String.fromCharCode(Number.parseInt(hex, 16)) : (ESCAPES[letter] ?? written),
      );
  }

  unexpected(expected: string): AttuneError {
    const found = /^(?:&&|\|\||\}\}|[\p{ID_Continue}]{1,30}|.)/su.exec(this.#source.slice(this.next))?.[0];
    const instead = { "&&": "and", "||": "or", "!": "not", "=": "==" }[found ?? ""];
    if (typeof instead === "string") return this.error(`write '${instead}' for '${found}'`);
    return this.error(`expected ${expected}, found ${found === undefined ? "the end" : `'${found}'`}`);
  }

  error(reason: string, at = this.next): AttuneError {
    const lines = this.#source.slice(0, at).split("\n");
    const column = `column ${(lines.at(-1)?.length ?? 0) + 1}`;
    return fault(`${lines.length > 1 ? `line ${lines.length}, ` : ""}${column}: ${reason}`);
  }
}
