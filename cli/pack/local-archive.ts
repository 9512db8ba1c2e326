import { execFile } from "node:child_process";
import { openAsBlob } from "node:fs";
import { mkdtemp, rm, stat } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { promisify } from "node:util";
import { writeArchive } from "../../engine/pack/archive.ts";
import { parseChecksum } from "../../engine/registry/checksum.ts";
import { checkGitRef } from "../../engine/registry/source.ts";
import { gitDirectoryOf } from "../../runner-agent/git-directory.ts";
import { readDirectory } from "../../runner-agent/pack-files.ts";
import type { UploadSource } from "../../schema/api/pack-install.ts";
import { AttuneError, messageOf } from "../../schema/errors.ts";
import { packChecksum } from "./checksum.ts";

interface Wanted {
  /** A branch, tag or commit of the repository at the path. */
  ref?: string | undefined;
  checksum?: string | undefined;
  /** The path was given as `file://`. */
  isUrl?: boolean;
}

interface LocalPack {
  archive: Blob;
  source: UploadSource;
}

/** A directory, an archive or a revision of a repository on this machine, as one archive to upload. */
export async function localArchive(
  path: string,
  { ref, checksum, isUrl = false }: Wanted,
): Promise<LocalPack> {
  const source_path = resolve(path);
  if (ref === undefined && !gitDirectoryOf(path, { wantsCommit: isUrl }))
    return { archive: await fromFiles(path, checksum), source: { source_path } };
  const git_commit = await commitOf(path, ref ?? "HEAD");
  return {
    archive: await fromCommit(path, git_commit, checksum),
    source: { source_path, git_ref: ref, git_commit },
  };
}

async function fromFiles(path: string, checksum: string | undefined): Promise<Blob> {
  if (checksum !== undefined) await verify(path, checksum);
  return (await stat(path)).isDirectory() ? writeArchive(readDirectory(path)) : openAsBlob(path);
}

async function verify(path: string, given: string): Promise<void> {
  const { algorithm, checksum: wanted } = parseChecksum(given);
  const { checksum } = await packChecksum(path, algorithm);
  if (checksum !== wanted) throw new AttuneError("BAD_REQUEST", `The checksum is ${checksum}, not ${wanted}`);
}

const git = (...args: string[]) => promisify(execFile)("git", args);

async function commitOf(repository: string, ref: string): Promise<string> {
  const revision = `${checkGitRef(ref)}^{commit}`;
  const { stdout } = await git("-C", repository, "rev-parse", "--verify", revision).catch((error) => {
    const cause = messageOf(error).trim().split("\n").at(-1);
    throw new AttuneError("BAD_REQUEST", `'${repository}' has no git revision '${ref}': ${cause}`);
  });
  return stdout.trim();
}

async function fromCommit(repository: string, commit: string, checksum: string | undefined): Promise<Blob> {
  const copy = await mkdtemp(join(tmpdir(), "attune-"));
  try {
    await git("clone", "--shared", "--no-checkout", "--", repository, copy);
    await git("-C", copy, "checkout", "--detach", commit);
    return await fromFiles(copy, checksum);
  } finally {
    await rm(copy, { recursive: true, force: true });
  }
}
