import { concatBytes } from "@noble/hashes/utils.js";
import { Decompress } from "fflate";
import { AttuneError } from "../../schema/errors.ts";

/** Deflate expands about a thousandfold at most, so one step overshoots the limit by 4 MB at most. */
const STEP_BYTES = 4_096;
const COMPRESSIONS = ["gzip", "x-gzip", "deflate"];

export function tooLarge(limitBytes: number, when = ""): AttuneError {
  const message = `The body is larger than this webhook's limit of ${limitBytes / 1024} KB${when}`;
  return new AttuneError("PAYLOAD_TOO_LARGE", message);
}

/** Undoes gzip and deflate, the latter with or without its zlib wrapping, and stops at the limit. */
export function inflate(
  body: Uint8Array,
  contentEncoding: string | undefined,
  limitBytes: number,
): Uint8Array {
  const encoding = contentEncoding?.trim().toLowerCase() ?? "";
  const isDeclared = COMPRESSIONS.includes(encoding);
  // Some senders put their character set in this header.
  if (!isDeclared && !["", "identity", "none", "utf-8", "utf8"].includes(encoding)) {
    const message = `Content-Encoding '${encoding.slice(0, 40)}' is not supported; use gzip or deflate`;
    throw new AttuneError("UNSUPPORTED_MEDIA_TYPE", message);
  }
  const isGzip = body[0] === 0x1f && body[1] === 0x8b;
  if (body.length === 0 || !(isDeclared || isGzip)) return body;
  if (encoding.endsWith("gzip") && !isGzip) throw broken("gzip");

  const parts: Uint8Array[] = [];
  let size = 0;
  const stream = new Decompress((part) => {
    size += part.length;
    parts.push(part);
  });
  for (let at = 0; at < body.length; at += STEP_BYTES) {
    try {
      stream.push(body.subarray(at, at + STEP_BYTES), at + STEP_BYTES >= body.length);
    } catch {
      throw broken(isGzip ? "gzip" : "deflate");
    }
    if (size > limitBytes) throw tooLarge(limitBytes, " once decompressed");
  }
  if (parts.length === 0) throw broken(isGzip ? "gzip" : "deflate");
  return concatBytes(...parts);
}

const broken = (format: string) => new AttuneError("BAD_REQUEST", `The body is not valid ${format} data`);
