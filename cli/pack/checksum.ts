import { readFile, stat } from "node:fs/promises";
import { type Algorithm, checksumOf } from "../../engine/registry/checksum.ts";
import { readTree } from "../../runner-agent/pack-jobs/tree.ts";
import { AttuneError } from "../../schema/errors.ts";

/** Of an archive's bytes, or of every regular file in a directory outside `.git`. */
export async function packChecksum(
  path: string,
  algorithm: Algorithm = "sha256",
): Promise<{ checksum: string }> {
  const found = await stat(path).catch(() => undefined);
  if (!found) throw new AttuneError("BAD_REQUEST", `There is no directory or archive at '${path}'`);
  return { checksum: checksumOf(found.isDirectory() ? readTree(path) : await readFile(path), algorithm) };
}
