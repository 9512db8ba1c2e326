/** Decompression in small steps, so that memory stays flat whatever the input expands to. */
import { Gunzip, Inflate } from "fflate";

/** Deflate expands at most about 1,000 times, so one step yields at most 8 MB. */
const STEP_BYTES = 8 * 1024;
const READ_BYTES = 1024 * 1024;
/** bsdtar pads what it writes to a pipe with zeros, up to one tar record. */
const PADDING_BYTES = 10_240;

const CRC_TABLE = Int32Array.from({ length: 256 }, (_, byte) => {
  let crc = byte;
  for (let bit = 0; bit < 8; bit++) crc = crc & 1 ? 0xedb88320 ^ (crc >>> 1) : crc >>> 1;
  return crc;
});

/** fflate does not check the sums that archives carry, and a damaged script must not install. */
export function crc32(bytes: Uint8Array, previous: number): number {
  let crc = ~previous;
  for (let at = 0; at < bytes.length; at++)
    crc = (CRC_TABLE[(crc ^ (bytes[at] ?? 0)) & 0xff] ?? 0) ^ (crc >>> 8);
  return ~crc >>> 0;
}

export async function sliceOf(blob: Blob, start: number, end?: number): Promise<Uint8Array> {
  return new Uint8Array(await blob.slice(start, end ?? blob.size).arrayBuffer());
}

export async function* chunksOf(blob: Blob): AsyncGenerator<Uint8Array> {
  for (let at = 0; at < blob.size; at += READ_BYTES) yield await sliceOf(blob, at, at + READ_BYTES);
}

async function* feed(
  blob: Blob,
  decoder: Gunzip | Inflate,
  output: Uint8Array[],
): AsyncGenerator<Uint8Array> {
  for await (const chunk of chunksOf(blob)) {
    for (let at = 0; at < chunk.length; at += STEP_BYTES) {
      decoder.push(chunk.subarray(at, at + STEP_BYTES));
      yield* output.splice(0).filter(({ length }) => length > 0);
    }
  }
}

export function inflate(blob: Blob): AsyncGenerator<Uint8Array> {
  const output: Uint8Array[] = [];
  return feed(blob, new Inflate((chunk) => output.push(chunk)), output);
}

export async function* gunzip(blob: Blob): AsyncGenerator<Uint8Array> {
  const output: Uint8Array[] = [];
  const trailer = new DataView(new ArrayBuffer(8));
  const decoder = new Gunzip((chunk) => {
    trailer.setUint32(0, crc32(chunk, trailer.getUint32(0, true)), true);
    trailer.setUint32(4, trailer.getUint32(4, true) + chunk.length, true);
    output.push(chunk);
  });
  decoder.onmember = () => trailer.setBigUint64(0, 0n);

  const tailStart = Math.max(0, blob.size - PADDING_BYTES - 2 * trailer.byteLength);
  const tail = withoutTrailingZeros(await sliceOf(blob, tailStart));
  yield* feed(blob.slice(0, tailStart + tail.length), decoder, output);

  const expected = withoutTrailingZeros(new Uint8Array(trailer.buffer));
  if (!expected.every((byte, at) => byte === tail[tail.length - expected.length + at])) {
    throw new Error("it is cut short, or its checksum does not match");
  }
}

function withoutTrailingZeros(bytes: Uint8Array): Uint8Array {
  return bytes.subarray(0, bytes.findLastIndex((byte) => byte !== 0) + 1);
}
