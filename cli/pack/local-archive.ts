import { execFile } from "node:child_process";
import { openAsBlob } from "node:fs";
import { mkdtemp, rm, stat } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { writeArchive } from "../../engine/pack/archive.ts";
import { parseChecksum } from "../../engine/registry/checksum.ts";
import { checkGitRef } from "../../engine/registry/source.ts";
import { readDirectory } from "../../runner-agent/pack-files.ts";
import { AttuneError, messageOf } from "../../schema/errors.ts";
import { packChecksum } from "./checksum.ts";

interface Wanted {
  /** A branch, tag or commit of the repository at the path. */
  ref?: string | undefined;
  checksum?: string | undefined;
}

/** A directory, an archive or a revision of a repository on this machine, as one archive to upload. */
export async function localArchive(path: string, { ref, checksum }: Wanted): Promise<Blob> {
  if (ref !== undefined) return fromRevision(path, ref, checksum);
  if (checksum !== undefined) await verify(path, checksum);
  return (await stat(path)).isDirectory() ? writeArchive(readDirectory(path)) : openAsBlob(path);
}

async function verify(path: string, given: string): Promise<void> {
  const { algorithm, checksum: wanted } = parseChecksum(given);
  const { checksum } = await packChecksum(path, algorithm);
  if (checksum !== wanted) throw new AttuneError("BAD_REQUEST", `The checksum is ${checksum}, not ${wanted}`);
}

async function fromRevision(repository: string, ref: string, checksum: string | undefined): Promise<Blob> {
  const git = (...args: string[]) => promisify(execFile)("git", args);
  const copy = await mkdtemp(join(tmpdir(), "attune-"));
  try {
    const { stdout: commit } = await git(
      "-C",
      repository,
      "rev-parse",
      "--verify",
      `${checkGitRef(ref)}^{commit}`,
    ).catch((error) => {
      throw new AttuneError(
        "BAD_REQUEST",
        `'${repository}' has no git revision '${ref}': ${messageOf(error).trim().split("\n").at(-1)}`,
      );
    });
    await git("clone", "--shared", "--no-checkout", "--", repository, copy);
    await git("-C", copy, "checkout", "--detach", commit.trim());
    return await localArchive(copy, { checksum });
  } finally {
    await rm(copy, { recursive: true, force: true });
  }
}
