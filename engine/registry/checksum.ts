import { md5, sha1 } from "@noble/hashes/legacy.js";
import { sha256, sha512 } from "@noble/hashes/sha2.js";
import { bytesToHex, utf8ToBytes } from "@noble/hashes/utils.js";
import { AttuneError } from "../../schema/errors.ts";

const HASHES = { sha256, sha512, sha1, md5 };
const WEAK = ["sha1", "md5"];
const FILE_TAG = utf8ToBytes("attune-pack-file-v1");

export type Algorithm = keyof typeof HASHES;

/** A directory's regular files by relative path, each read only when its turn comes. */
export type Tree = [path: string, read: () => Uint8Array][];
export type Checksummed = Uint8Array | Tree;

function isAlgorithm(name: string): name is Algorithm {
  return Object.hasOwn(HASHES, name);
}

export function parseChecksum(text: string): { algorithm: Algorithm; checksum: string } {
  const checksum = text.trim().toLowerCase();
  const [, algorithm = "", hex = ""] = /^(\w+):([0-9a-f]+)$/.exec(checksum) ?? [];
  if (isAlgorithm(algorithm) && hex.length === HASHES[algorithm].outputLen * 2)
    return { algorithm, checksum };
  throw new AttuneError(
    "BAD_REQUEST",
    `'${text}' is not a checksum: write sha256: and 64 hex digits, or sha512: and 128`,
  );
}

export function checksumOf(subject: Checksummed, algorithm: Algorithm = "sha256"): string {
  const hash = HASHES[algorithm].create();
  for (const part of subject instanceof Uint8Array ? [subject] : framed(subject)) hash.update(part);
  return `${algorithm}:${bytesToHex(hash.digest())}`;
}

/** Throws unless one of the subjects matches, and then names the first one's sum. Returns warnings. */
export function verifyChecksum(subjects: Checksummed[], expected: string): string[] {
  const { algorithm, checksum } = parseChecksum(expected);
  const actual = subjects.map((subject) => checksumOf(subject, algorithm));
  if (!actual.includes(checksum))
    throw new AttuneError("BAD_REQUEST", `Checksum mismatch: expected ${checksum}, got ${actual[0]}`);
  return WEAK.includes(algorithm) ? [`${algorithm} checksums can be forged; publish a sha256 one`] : [];
}

function* framed(tree: Tree): Generator<Uint8Array> {
  const files = tree.map(([path, read]) => ({ path: utf8ToBytes(path), read }));
  for (const { path, read } of files.sort((a, b) => compareBytes(a.path, b.path))) {
    const content = read();
    yield* [FILE_TAG, lengthOf(path), path, lengthOf(content), content];
  }
}

/** Strings compare by UTF-16 units, which orders some characters differently. */
function compareBytes(a: Uint8Array, b: Uint8Array): number {
  const at = a.findIndex((byte, index) => byte !== b[index]);
  return at === -1 ? a.length - b.length : (a[at] ?? 0) - (b[at] ?? -1);
}

function lengthOf(bytes: Uint8Array): Uint8Array {
  const length = new DataView(new ArrayBuffer(8));
  length.setBigUint64(0, BigInt(bytes.length));
  return new Uint8Array(length.buffer);
}
