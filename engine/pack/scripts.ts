/** Scripts that were saved on Windows, or archived without their run bits. */
import { decodeText, encodingOf } from "../text.ts";

const SCRIPT_NAME =
  /\.(sh|bash|py|[cm]?[jt]s|rb|pl|php|lua|r)$|(^|\/)(package\.json|requirements[^/]*\.txt)$/i;
/** `#!` after any byte-order mark, in UTF-8 or UTF-16; then the marks of ELF and Mach-O programs. */
const SHEBANG = /^(efbbbf)?2321|^(fffe)?23002100|^(feff)?00230021/;
const PROGRAM = /^(7f454c46|cffaedfe|cafebabe)/;

function startOf(bytes: Uint8Array): string {
  return Array.from(bytes.subarray(0, 6), (byte) => byte.toString(16).padStart(2, "0")).join("");
}

/** A shell runs a script of its own that has no `#!`, so long as it has the run bit. */
export function isRunnable(path: string, start: Uint8Array): boolean {
  return /\.(sh|bash)$/i.test(path) || SHEBANG.test(startOf(start)) || PROGRAM.test(startOf(start));
}

/**
 * A script as UTF-8 with LF line ends; any other file as it is. Only a script whose first line ends in CR is
 * taken to be from Windows: a CR further down may be meant, in a here-document or an appended payload.
 */
export function mendScript(path: string, bytes: Uint8Array): Uint8Array {
  if (!SCRIPT_NAME.test(path) && !SHEBANG.test(startOf(bytes))) return bytes;
  if (encodingOf(bytes) !== "utf-8") return fromUtf16(bytes);
  const body = startOf(bytes).startsWith("efbbbf") ? bytes.subarray(3) : bytes;
  if (body[body.indexOf(0x0a) - 1] !== 0x0d || body.includes(0)) return body;
  return body.filter((byte, at) => byte !== 0x0d || body[at + 1] !== 0x0a);
}

function fromUtf16(bytes: Uint8Array): Uint8Array {
  try {
    return new TextEncoder().encode(decodeText(bytes));
  } catch {
    // Binary data under a script's name, such as a .ts video.
    return bytes;
  }
}
