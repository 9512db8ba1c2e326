/** Text files as people save them: with a byte-order mark, in UTF-16, with Windows line ends. */
import { AttuneError } from "../schema/errors.ts";

type Encoding = "utf-8" | "utf-16le" | "utf-16be";

/** Text that cannot be read, and where. Lines count from 1. */
export class TextError extends AttuneError {
  readonly line: number;
  readonly reason: string;

  constructor(line: number, reason: string) {
    super("BAD_REQUEST", `line ${line}: ${reason}`);
    this.line = line;
    this.reason = reason;
  }
}

/** Text never holds NUL, so one in the first character gives away UTF-16 that has no mark. */
export function encodingOf([first, second]: Uint8Array): Encoding {
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return "utf-16be";
  return "utf-8";
}

/** Drops the byte-order mark and ends lines with LF. A legacy code page is refused, since any guess may be wrong. */
export function decodeText(bytes: Uint8Array): string {
  const encoding = encodingOf(bytes);
  let text: string;
  try {
    text = new TextDecoder(encoding, { fatal: true, ignoreBOM: false }).decode(bytes);
  } catch {
    const lossy = new TextDecoder(encoding).decode(bytes);
    throw notText(lossy, lossy.indexOf("\uFFFD"));
  }
  if (text.includes("\0")) throw notText(text, text.indexOf("\0"));
  return text.replace(/^\uFEFF+/, "").replace(/\r{1,2}\n|\r/g, "\n");
}

function notText(text: string, offset: number): TextError {
  const line = text.slice(0, offset).split("\n").length;
  return new TextError(line, "this is not UTF-8 or UTF-16 text; save the file as UTF-8");
}
