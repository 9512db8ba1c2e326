/** Reads a tar twice: once to list it, since the root is known only at the end, and once for the contents. */
import { createTarDecoder, type ParsedTarEntry } from "modern-tar";
import { LIMITS } from "../../schema/limits.ts";
import { type PackFile, tooLarge } from "./files.ts";
import { type Entry, layOut } from "./layout.ts";

/** Folders, and the twin that macOS adds to each file, are entries too. */
const MAX_ENTRIES = 4 * LIMITS.packFiles;
/** Room for every entry's headers and padding on top of the contents. */
const MAX_BYTES = LIMITS.packUnpackedBytes + MAX_ENTRIES * 1024;
const MAX_NAME_CHARACTERS = 8_000_000;

type Source = () => AsyncGenerator<Uint8Array>;

export async function* readTar(source: Source): AsyncGenerator<PackFile> {
  const listing = await listEntries(source);
  const { links, files } = layOut(listing.filter((entry) => entry !== undefined));
  yield* links;
  let index = 0;
  for await (const { body } of entriesOf(source)) {
    const entry = listing[index++];
    const file = entry && files.get(entry);
    if (file) yield { ...file, content: () => itemsOf(body) };
  }
}

/** One item per entry; undefined for folders, devices and pipes, which a pack does without. */
async function listEntries(source: Source): Promise<(Entry | undefined)[]> {
  const listing: (Entry | undefined)[] = [];
  let nameCharacters = 0;
  let bytes = 0;
  for await (const { header } of entriesOf(source)) {
    const { name, size, type = "file", mode = 0, linkname = "" } = header;
    nameCharacters += name.length + linkname.length;
    if (listing.length >= MAX_ENTRIES || nameCharacters > MAX_NAME_CHARACTERS) throw tooLarge("files");
    bytes += size;
    if (bytes > LIMITS.packUnpackedBytes) throw tooLarge("unpacked");
    const link =
      type === "symlink" || type === "link" ? { target: linkname, hard: type === "link" } : undefined;
    const isFile = type === "file" && !name.endsWith("/");
    listing.push(isFile || link ? { name, size, executable: (mode & 0o100) !== 0, link } : undefined);
  }
  return listing;
}

async function* entriesOf(source: Source): AsyncGenerator<ParsedTarEntry> {
  const { readable, writable } = createTarDecoder({ strict: true });
  const feeding = feed(source, writable.getWriter());
  for await (const entry of itemsOf(readable)) {
    yield entry;
    await entry.body.cancel();
  }
  const failure = await feeding;
  if (failure) throw failure;
}

/** Resolves with the error, if any, which also reaches whoever is still reading. */
async function feed(source: Source, writer: WritableStreamDefaultWriter<Uint8Array>): Promise<unknown> {
  try {
    let bytes = 0;
    for await (const chunk of source()) {
      bytes += chunk.length;
      if (bytes > MAX_BYTES) throw tooLarge("unpacked");
      await writer.write(chunk);
    }
    await writer.close();
    return undefined;
  } catch (error) {
    await writer.abort(error).catch(() => {});
    return error;
  }
}

/** Cancels the stream if the consumer stops early. */
export async function* itemsOf<T>(stream: ReadableStream<T>): AsyncGenerator<T> {
  const reader = stream.getReader();
  try {
    for (let next = await reader.read(); !next.done; next = await reader.read()) yield next.value;
  } finally {
    await reader.cancel().catch(() => {});
    reader.releaseLock();
  }
}
