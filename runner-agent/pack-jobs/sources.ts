/** From a URL or a path to an archive whose checksum has been verified. */
import { existsSync, realpathSync, statSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { isAbsolute, join, resolve } from "node:path";
import { readArchive, writeArchive } from "../../engine/pack/archive.ts";
import { badPack, bytesOf, MANIFEST, tooLarge } from "../../engine/pack/files.ts";
import {
  type Checksummed,
  checksumOf,
  parseChecksum,
  type Tree,
  verifyChecksum,
} from "../../engine/registry/checksum.ts";
import { splitCredentials } from "../../engine/registry/credentials.ts";
import { checkTransport, download } from "../../engine/registry/download.ts";
import type { Source } from "../../engine/registry/source.ts";
import type { JobBriefing, Origin } from "../../schema/api/pack-jobs.ts";
import { AttuneError } from "../../schema/errors.ts";
import { LIMITS } from "../../schema/limits.ts";
import { attempt, isFile, isWithin } from "../files.ts";
import { gitDirectoryOf } from "../git-directory.ts";
import { readDirectory } from "../pack-files.ts";
import type { Bench } from "./bench.ts";
import { checkOut, type GitSource } from "./git.ts";
import { fetchUntil } from "./http.ts";
import { readTree } from "./tree.ts";

const LOOPBACK = /^(localhost|127(\.\d+){3}|\[::1\])$/;

export interface Location {
  source: Extract<Source, { type: "git" | "archive" | "local" }>;
  gitRef: string | null;
  checksum: string | null;
  headers: Record<string, string>;
}

export interface Retrieved {
  archive: Blob;
  origin: Origin;
  warnings: string[];
}

type Content = { type: Origin["source_type"]; commit?: string } & (
  | { bytes: Uint8Array }
  | { directory: string }
);
type Policy = Pick<JobBriefing, "allow_http" | "timeout_seconds">;

export async function retrieve(bench: Bench, location: Location, policy: Policy): Promise<Retrieved> {
  const { source, gitRef, checksum } = location;
  const content = await contentOf(bench, location, policy);
  if (gitRef && content.type === "local_directory")
    throw badPack(`The directory is not the top of a git repository, so it has no '${gitRef}'`);
  const archive =
    "bytes" in content
      ? new Blob([content.bytes])
      : await writeArchive(readDirectory(packRootIn(content.directory)));
  const whole = "bytes" in content ? content.bytes : readTree(content.directory);
  const warnings = checksum
    ? verifyChecksum([whole, ...(await innerFiles(content, archive, checksum))], checksum)
    : [];
  if (gitRef && !content.commit) warnings.push("ref_spec was ignored, since the source is an archive");
  const origin: Origin = {
    source_type: content.type,
    source_url: source.type === "local" ? source.path : splitCredentials(source.url).shown,
    git_ref: content.commit ? gitRef : null,
    git_commit: content.commit ?? null,
    checksum: checksum ? parseChecksum(checksum).checksum : checksumOf(whole),
    checksum_verified: checksum !== null,
    registry: null,
  };
  return { archive, origin, warnings };
}

/** A publisher may have hashed the pack's own folder, before it went into a repository's `pack/` or an archive. */
async function innerFiles(content: Content, archive: Blob, checksum: string): Promise<Checksummed[]> {
  if ("directory" in content) return [readTree(packRootIn(content.directory))];
  const expected = parseChecksum(checksum);
  if (checksumOf(content.bytes, expected.algorithm) === expected.checksum) return [];
  const tree: Tree = [];
  try {
    for await (const file of readArchive(archive)) {
      // A directory's checksum says nothing of links, so it cannot vouch for an archive that has any.
      if (file.link !== null) return [];
      const bytes = await bytesOf(file);
      tree.push([file.path, () => bytes]);
    }
  } catch {
    return [];
  }
  return [tree];
}

async function contentOf(
  bench: Bench,
  { source, gitRef, headers }: Location,
  policy: Policy,
): Promise<Content> {
  const timeoutSeconds = policy.timeout_seconds;
  const git = async (from: GitSource["from"]): Promise<Content> => ({
    type: "git",
    ...(await checkOut(bench, { from, ref: gitRef, timeoutSeconds })),
  });
  if (source.type === "local") {
    const path = allowedPath(bench, source.path);
    if (isFile(path)) return { type: "local_archive", bytes: await readArchiveFile(path) };
    const gitDirectory = gitDirectoryOf(path, { wantsCommit: gitRef !== null || source.isUrl });
    if (gitDirectory) return git({ gitDirectory: allowedPath(bench, gitDirectory) });
    return { type: "local_directory", directory: path };
  }
  const url = /^https?:/i.test(source.url) ? new URL(source.url) : undefined;
  const allowHttp = policy.allow_http || LOOPBACK.test(url?.hostname ?? "");
  if (url) checkTransport(url, allowHttp);
  if (source.type === "git") return git({ url: source.url, allowHttp });
  const request = { url: source.url, headers, allowHttp, timeoutSeconds, maxBytes: LIMITS.packPackedBytes };
  return { type: "archive", bytes: await download(request, fetchUntil(bench.signal)) };
}

/** Outside the roots, a path that exists and one that does not get the same answer. */
function allowedPath({ workshop }: Bench, path: string): string {
  if (!isAbsolute(path)) throw badPack(`A path on a runner must be absolute, and '${path}' is not`);
  const roots = workshop.settings.source_roots.flatMap((root) => [
    root,
    attempt(() => realpathSync(root)) ?? root,
  ]);
  const real = attempt(() => realpathSync(path));
  if (!roots.some((root) => isWithin(real ?? resolve(path), root))) {
    const remedy = "Upload the pack, or add its folder to source_roots in the runner's config";
    throw new AttuneError(
      "FORBIDDEN",
      `'${path}' is outside the folders that the runner may install from. ${remedy}`,
    );
  }
  if (real === undefined)
    throw new AttuneError("NOT_FOUND", `The runner has no directory or archive at '${path}'`);
  return real;
}

async function readArchiveFile(path: string): Promise<Uint8Array> {
  if (statSync(path).size > LIMITS.packPackedBytes) throw tooLarge("packed");
  return readFile(path);
}

function packRootIn(directory: string): string {
  const root = [directory, join(directory, "pack")].find((folder) => existsSync(join(folder, MANIFEST)));
  if (!root) throw badPack(`The source has no ${MANIFEST}, neither at its root nor in pack/`);
  if (!isWithin(realpathSync(root), realpathSync(directory)))
    throw badPack("The link 'pack' leaves the pack");
  return root;
}
