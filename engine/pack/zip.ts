/** Reads a zip by its central directory, the only place that holds run bits and marks links. fflate exposes neither. */
import { LIMITS } from "../../schema/limits.ts";
import { badPack, type PackFile, tooLarge } from "./files.ts";
import { chunksOf, crc32, inflate, sliceOf } from "./inflate.ts";
import { type Entry, layOut } from "./layout.ts";

const SIGNATURE = {
  local: 0x04034b50,
  central: 0x02014b50,
  end: 0x06054b50,
  end64: 0x06064b50,
  locator: 0x07064b50,
};
const BYTES = { local: 30, central: 46, end: 22, end64: 56, locator: 20, comment: 0xffff, link: 4096 };
const METHOD = { stored: 0, deflated: 8 };
const FILE_TYPE = { mask: 0o170000, link: 0o120000 };
const IN_ZIP64_FIELD = 0xffffffff;

interface ZipEntry extends Entry {
  isLink: boolean;
  encrypted: boolean;
  method: number;
  crc: number;
  packedSize: number;
  offset: number;
}

export async function* readZip(zip: Blob): AsyncGenerator<PackFile> {
  const entries = await listEntries(zip);
  for (const entry of entries.filter(({ isLink }) => isLink)) {
    if (entry.size > BYTES.link) throw badPack(`The link '${entry.name}' is too long`);
    let target = "";
    for await (const chunk of contentOf(zip, entry)) target += new TextDecoder().decode(chunk);
    entry.link = { target, hard: false };
  }
  const { links, files } = layOut(entries);
  yield* links;
  for (const [entry, file] of files) yield { ...file, content: () => contentOf(zip, entry) };
}

async function viewOf(zip: Blob, start: number, length: number): Promise<DataView> {
  return new DataView((await sliceOf(zip, start, start + length)).buffer);
}

async function findDirectory(zip: Blob): Promise<{ count: number; start: number; size: number }> {
  const tailSize = Math.min(zip.size, BYTES.locator + BYTES.end + BYTES.comment);
  const tail = await viewOf(zip, zip.size - tailSize, tailSize);
  let at = tailSize - BYTES.end;
  while (at >= 0 && tail.getUint32(at, true) !== SIGNATURE.end) at--;
  if (at < 0) throw new Error("it is cut short");
  if (at < BYTES.locator || tail.getUint32(at - BYTES.locator, true) !== SIGNATURE.locator) {
    return {
      count: tail.getUint16(at + 10, true),
      size: tail.getUint32(at + 12, true),
      start: tail.getUint32(at + 16, true),
    };
  }
  const end = await viewOf(zip, uint64(tail, at - BYTES.locator + 8), BYTES.end64);
  if (end.getUint32(0, true) !== SIGNATURE.end64) throw new Error("its directory is missing");
  return { count: uint64(end, 32), size: uint64(end, 40), start: uint64(end, 48) };
}

const uint64 = (view: DataView, at: number) => Number(view.getBigUint64(at, true));

async function listEntries(zip: Blob): Promise<ZipEntry[]> {
  const { count, start, size } = await findDirectory(zip);
  // Folders, and the twin that macOS adds to each file, are entries too.
  if (count > 4 * LIMITS.packFiles || size > LIMITS.packPackedBytes / 4) throw tooLarge("files");
  const view = await viewOf(zip, start, size);
  const entries: ZipEntry[] = [];
  for (let at = 0, index = 0; index < count; index++) {
    if (view.getUint32(at, true) !== SIGNATURE.central) throw new Error("its directory is damaged");
    const nameEnd = at + BYTES.central + view.getUint16(at + 28, true);
    const extraEnd = nameEnd + view.getUint16(at + 30, true);
    const name = new TextDecoder().decode(new Uint8Array(view.buffer).subarray(at + BYTES.central, nameEnd));
    const wide = zip64Values(new DataView(view.buffer.slice(nameEnd, extraEnd)));
    const sized = (offset: number) => {
      const value = view.getUint32(at + offset, true);
      return value === IN_ZIP64_FIELD ? (wide.shift() ?? value) : value;
    };
    const mode = view.getUint16(at + 40, true);
    const entry: ZipEntry = {
      name,
      size: sized(24),
      packedSize: sized(20),
      offset: sized(42),
      encrypted: (view.getUint16(at + 8, true) & 1) === 1,
      method: view.getUint16(at + 10, true),
      crc: view.getUint32(at + 16, true),
      executable: (mode & 0o100) !== 0,
      isLink: (mode & FILE_TYPE.mask) === FILE_TYPE.link,
    };
    if (!/[/\\]$/.test(name)) entries.push(entry);
    at = extraEnd + view.getUint16(at + 32, true);
  }
  // Entries that share their bytes could make a small archive cost hours to read.
  if (entries.reduce((sum, entry) => sum + entry.packedSize, 0) > zip.size)
    throw new Error("its entries overlap");
  return entries;
}

function zip64Values(extra: DataView): number[] {
  for (let at = 0; at + 4 <= extra.byteLength; at += 4 + extra.getUint16(at + 2, true)) {
    if (extra.getUint16(at, true) !== 1) continue;
    const length = Math.floor(extra.getUint16(at + 2, true) / 8);
    return Array.from({ length }, (_, index) => uint64(extra, at + 4 + 8 * index));
  }
  return [];
}

async function* contentOf(zip: Blob, entry: ZipEntry): AsyncGenerator<Uint8Array> {
  if (entry.encrypted) throw badPack(`'${entry.name}' is encrypted; make the zip without a password`);
  if (entry.method !== METHOD.stored && entry.method !== METHOD.deflated) {
    throw badPack(`'${entry.name}' is compressed with method ${entry.method}; make the zip with Deflate`);
  }
  const header = await viewOf(zip, entry.offset, BYTES.local);
  if (header.getUint32(0, true) !== SIGNATURE.local) throw new Error(`'${entry.name}' is missing`);
  const start = entry.offset + BYTES.local + header.getUint16(26, true) + header.getUint16(28, true);
  const packed = zip.slice(start, start + entry.packedSize);
  let size = 0;
  let crc = 0;
  for await (const chunk of entry.method === METHOD.stored ? chunksOf(packed) : inflate(packed)) {
    size += chunk.length;
    if (size > entry.size) throw new Error(`'${entry.name}' is larger than it claims`);
    crc = crc32(chunk, crc);
    yield chunk;
  }
  if (size !== entry.size || crc !== entry.crc)
    throw new Error(`the checksum of '${entry.name}' does not match`);
}
