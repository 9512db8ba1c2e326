/** A pack as a stream of files, whether it comes from an archive, a directory or memory. */
import { AttuneError } from "../../schema/errors.ts";
import { LIMITS } from "../../schema/limits.ts";

export const MANIFEST = "pack.yaml";

export interface PackFile {
  /** From the pack's root, with forward slashes. */
  path: string;
  size: number;
  executable: boolean;
  /** For a link, the path from the pack's root that it finally leads to. A link has no content. */
  link: string | null;
  /** Call at most once, and finish before taking the next file. Skipping it is cheap. */
  content(): AsyncIterable<Uint8Array> | Iterable<Uint8Array>;
}

/** Links come first, so that a reader knows which files they lead to before those go by. */
export type PackFiles = AsyncIterable<PackFile> | Iterable<PackFile>;

export async function bytesOf(file: PackFile): Promise<Uint8Array> {
  const bytes = new Uint8Array(file.size);
  let filled = 0;
  for await (const chunk of file.content()) {
    if (filled + chunk.length > file.size) throw badPack(`'${file.path}' changed while it was being read`);
    bytes.set(chunk, filled);
    filled += chunk.length;
  }
  return bytes.subarray(0, filled);
}

/** Files held in memory, by their path from the pack's root. */
export function filesFrom(contents: Record<string, string | Uint8Array>): PackFile[] {
  return Object.entries(contents)
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([path, content]) => {
      const bytes = typeof content === "string" ? new TextEncoder().encode(content) : content;
      return { path, size: bytes.length, executable: false, link: null, content: () => [bytes] };
    });
}

export function badPack(message: string, cause?: unknown): AttuneError {
  return new AttuneError("BAD_REQUEST", message, { cause });
}

const SIZE_LIMITS = {
  packed: `is larger than ${LIMITS.packPackedBytes / 2 ** 20} MB packed`,
  unpacked: `is larger than ${LIMITS.packUnpackedBytes / 2 ** 20} MB unpacked`,
  files: `has more than ${LIMITS.packFiles} files`,
};

export function tooLarge(limit: keyof typeof SIZE_LIMITS): AttuneError {
  return new AttuneError("PAYLOAD_TOO_LARGE", `The pack ${SIZE_LIMITS[limit]}, which is the limit`);
}
