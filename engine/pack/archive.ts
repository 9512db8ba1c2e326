/** Pack archives. A bundle is an archive exactly as it was uploaded, named by the SHA-256 of its bytes. */
import { sha256 } from "@noble/hashes/sha2.js";
import { bytesToHex } from "@noble/hashes/utils.js";
import { Gzip } from "fflate";
import { createTarPacker, type TarPackController } from "modern-tar";
import { AttuneError, messageOf } from "../../schema/errors.ts";
import { LIMITS } from "../../schema/limits.ts";
import { badPack, type PackFile, type PackFiles, tooLarge } from "./files.ts";
import { chunksOf, gunzip, sliceOf } from "./inflate.ts";
import { itemsOf, readTar } from "./tar.ts";
import { readZip } from "./zip.ts";

/** After 1980, which is the earliest that Python can put in a wheel. */
const FILE_TIME = new Date("2000-01-01T00:00:00Z");
/** The compressor's output depends on how its input is cut, so it always gets blocks of one size. */
const BLOCK_BYTES = 64 * 1024;

/** The files of a .zip, .tar.gz or .tar, told apart by content. Every failure is an `AttuneError`. */
export async function* readArchive(archive: Blob): AsyncGenerator<PackFile> {
  if (archive.size > LIMITS.packPackedBytes) throw tooLarge("packed");
  for await (const file of explainingDamage(await readerFor(archive))) {
    yield { ...file, content: () => explainingDamage(file.content()) };
  }
}

async function readerFor(archive: Blob): Promise<AsyncGenerator<PackFile>> {
  const start = String.fromCharCode(...(await sliceOf(archive, 0, 512)));
  if (start.startsWith("\x1f\x8b")) return readTar(() => gunzip(archive));
  if (start.startsWith("ustar", 257)) return readTar(() => chunksOf(archive));
  if (start.startsWith("PK")) return readZip(archive);
  const found =
    archive.size === 0 ? "it is empty" : /^\s*</.test(start) ? "it is a web page" : "it is none of them";
  throw badPack(`A pack archive is a .zip, .tar.gz or .tgz file, and ${found}`);
}

async function* explainingDamage<T>(items: AsyncIterable<T> | Iterable<T>): AsyncGenerator<T> {
  try {
    yield* items;
  } catch (error) {
    throw AttuneError.from(error) ?? badPack(`The archive is damaged: ${messageOf(error)}`, error);
  }
}

export async function bundleHash(archive: Blob): Promise<string> {
  const hash = sha256.create();
  for await (const chunk of chunksOf(archive)) hash.update(chunk);
  return bytesToHex(hash.digest());
}

/** A .tar.gz whose bytes depend only on the files and their order. */
export async function writeArchive(files: PackFiles): Promise<Blob> {
  const { readable, controller } = createTarPacker();
  const packing = addFiles(files, controller).catch((error) => controller.error(error));
  const parts: Uint8Array<ArrayBuffer>[] = [];
  let packedBytes = 0;
  const gzip = new Gzip({ mtime: 0 }, (part) => {
    packedBytes += part.length;
    if (packedBytes > LIMITS.packPackedBytes) throw tooLarge("packed");
    parts.push(new Uint8Array(part));
  });
  for await (const block of inBlocks(itemsOf(readable))) gzip.push(block);
  gzip.push(new Uint8Array(), true);
  await packing;
  return new Blob(parts, { type: "application/gzip" });
}

async function addFiles(files: PackFiles, tar: TarPackController): Promise<void> {
  for await (const file of files) {
    const header = {
      name: file.path,
      size: file.size,
      mtime: FILE_TIME,
      mode: file.executable ? 0o755 : 0o644,
    };
    const linkname = linkTarget(file);
    const writer = tar.add(linkname === null ? header : { ...header, type: "symlink", linkname }).getWriter();
    for await (const chunk of file.content()) await writer.write(chunk);
    await writer.close();
  }
  tar.finalize();
}

/** Where a link leads as seen from its own folder, which is how a symbolic link says it. */
export function linkTarget({ path, link }: PackFile): string | null {
  if (link === null) return null;
  return "../".repeat(path.split("/").length - 1) + link || ".";
}

async function* inBlocks(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  let block = new Uint8Array(BLOCK_BYTES);
  let filled = 0;
  for await (const chunk of chunks) {
    for (let at = 0; at < chunk.length; ) {
      const part = chunk.subarray(at, at + BLOCK_BYTES - filled);
      block.set(part, filled);
      at += part.length;
      filled += part.length;
      if (filled < BLOCK_BYTES) continue;
      yield block;
      block = new Uint8Array(BLOCK_BYTES);
      filled = 0;
    }
  }
  yield block.subarray(0, filled);
}
