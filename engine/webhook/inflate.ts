import { concatBytes } from "@noble/hashes/utils.js";
import { Decompress } from "fflate";
import { AttuneError } from "../../schema/errors.ts";
import { gunzip } from "../pack/inflate.ts";

/** Deflate expands about a thousandfold at most, so one step overshoots the limit by 4 MB at most. */
const STEP_BYTES = 4_096;
const GZIP_TRAILER_BYTES = 8;
/** Some senders put their character set in this header. */
const PLAIN = ["", "identity", "none", "utf-8", "utf8"];

export function tooLarge(limitBytes: number, when = ""): AttuneError {
  const message = `The body is larger than this webhook's limit of ${limitBytes / 1024} KB${when}`;
  return new AttuneError("PAYLOAD_TOO_LARGE", message);
}

async function* ungzip(body: Uint8Array): AsyncGenerator<Uint8Array> {
  let isEmpty = true;
  for await (const part of gunzip(new Blob([body.slice()]))) {
    isEmpty = false;
    yield part;
  }
  // What is truly empty ends in a checksum and a length of zero.
  if (isEmpty && body.subarray(-GZIP_TRAILER_BYTES).some(Boolean)) throw new Error("cut short");
}

/** With or without its zlib wrapping: senders differ on what "deflate" means. */
function* undeflate(body: Uint8Array): Generator<Uint8Array> {
  const output: Uint8Array[] = [];
  // The library would take so few bytes for the start of a header, and say nothing.
  if (body.length < 3) throw new Error("cut short");
  const stream = new Decompress((part) => output.push(part));
  for (let at = 0; at < body.length; at += STEP_BYTES) {
    stream.push(body.subarray(at, at + STEP_BYTES), at + STEP_BYTES >= body.length);
    yield* output.splice(0);
  }
}

/** Undoes gzip, declared or not, and deflate. Stops at the limit. */
export async function decompress(
  body: Uint8Array,
  contentEncoding: string | undefined,
  limitBytes: number,
): Promise<Uint8Array> {
  const declared = contentEncoding?.trim().toLowerCase().replace("x-gzip", "gzip") ?? "";
  const encoding = body[0] === 0x1f && body[1] === 0x8b ? "gzip" : declared;
  if (body.length === 0 || PLAIN.includes(encoding)) return body;
  if (encoding !== "gzip" && encoding !== "deflate") {
    const message = `Content-Encoding '${encoding.slice(0, 40)}' is not supported; use gzip or deflate`;
    throw new AttuneError("UNSUPPORTED_MEDIA_TYPE", message);
  }
  const parts: Uint8Array[] = [];
  let size = 0;
  try {
    for await (const part of encoding === "gzip" ? ungzip(body) : undeflate(body)) {
      size += part.length;
      if (size > limitBytes) break;
      parts.push(part);
    }
  } catch {
    throw new AttuneError("BAD_REQUEST", `The body is not valid ${encoding} data`);
  }
  if (size > limitBytes) throw tooLarge(limitBytes, " once decompressed");
  return concatBytes(...parts);
}
