/** A pack's entry for a registry's index. Nothing here uses the network. */
import { spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { loadValidPack } from "../../engine/pack/load.ts";
import type { LoadedPack } from "../../engine/pack/model.ts";
import { checksumOf, parseChecksum } from "../../engine/registry/checksum.ts";
import { splitCredentials } from "../../engine/registry/credentials.ts";
import { checkGitRef, pathOfFileUrl } from "../../engine/registry/source.ts";
import { readDirectory } from "../../runner-agent/pack-files.ts";
import { readTree } from "../../runner-agent/pack-jobs/tree.ts";
import type { IndexEntry, InstallSource } from "../../schema/api/registries.ts";
import { AttuneError } from "../../schema/errors.ts";

export interface SourceOptions {
  gitUrl?: string | undefined;
  gitRef?: string | undefined;
  /** May be relative to the index. */
  archiveUrl?: string | undefined;
  /** The archive's if there is one, else the git source's. */
  checksum?: string | undefined;
}

export interface EntryOptions extends SourceOptions {
  version?: string | undefined;
  /** The index that the entry is meant for. */
  indexFile?: string | undefined;
}

export interface MadeEntry {
  entry: IndexEntry;
  warnings: string[];
}

export async function indexEntry(directory: string, options: EntryOptions = {}): Promise<MadeEntry> {
  const { pack } = await loadValidPack(readDirectory(directory));
  const version = options.version ?? pack.version;
  const { sources, warnings } = sourcesOf(directory, version, options);
  if (version !== pack.version)
    warnings.push(
      `pack.yaml says ${pack.version}; the sources must hold ${version}, or installs will refuse them`,
    );
  return { entry: describe(pack, version, sources), warnings };
}

function describe(pack: LoadedPack, version: string, install_sources: InstallSource[]): IndexEntry {
  const meta = (name: string) => (typeof pack.meta[name] === "string" ? pack.meta[name] : undefined);
  const list = (components: { ref: string; description: string | null }[]) =>
    components.map(({ ref, description }) => ({
      name: ref.slice(pack.ref.length + 1),
      description: description ?? "",
    }));
  const { packs, ...ranges } = pack.dependencies;
  return {
    ref: pack.ref,
    label: pack.label,
    description: pack.description ?? "",
    version,
    author: pack.author ?? "",
    email: pack.email ?? undefined,
    homepage: meta("homepage"),
    repository: meta("repository"),
    license: meta("license") ?? "",
    keywords: pack.tags,
    runtime_deps: pack.runtime_deps,
    install_sources,
    contents: {
      actions: list(
        pack.actions.filter(({ ref }) => !pack.workflows.some((workflow) => workflow.ref === ref)),
      ),
      sensors: list(pack.sensors),
      triggers: list(pack.triggers),
      rules: list(pack.rules),
      workflows: list(pack.workflows),
    },
    dependencies: {
      ...Object.fromEntries(Object.entries(ranges).filter(([, range]) => range !== null)),
      packs: packs.map(({ ref, range }) => (range ? `${ref}@${range}` : ref)),
    },
  };
}

/** With no directory there is nothing to hash, so only checksums that are given or of a local archive are set. */
export function sourcesOf(directory: string | null, version: string, options: EntryOptions) {
  const { gitUrl, archiveUrl } = options;
  if ([gitUrl, archiveUrl].some((url) => url && splitCredentials(url).shown !== url.replace(/\?.*/, "")))
    throw new AttuneError(
      "BAD_REQUEST",
      "An index is for publishing: leave the user and password out of its URLs",
    );
  const given = options.checksum && parseChecksum(options.checksum).checksum;
  const ofFiles = directory === null ? undefined : checksumOfFiles(directory);
  const sources: InstallSource[] = [];
  const warnings: string[] = [];
  if (gitUrl) {
    const tag = `v${version}`;
    const isUntagged =
      directory !== null && git(directory, "rev-parse", "--verify", "--quiet", tag) === undefined;
    const ref = checkGitRef(
      options.gitRef ?? ((isUntagged && git(directory, "rev-parse", "HEAD")?.trim()) || tag),
    );
    sources.push({ type: "git", url: gitUrl, ref, checksum: (!archiveUrl && given) || ofFiles });
    if (directory !== null && git(directory, "diff", "--name-only", ref, "--", "."))
      warnings.push(`The files in ${directory} differ from ${ref}, so the checksum will not match it`);
  }
  if (archiveUrl) {
    const checksum = given || localChecksum(archiveUrl, options.indexFile);
    sources.push({ type: "archive", url: archiveUrl, checksum: checksum ?? ofFiles });
    if (!checksum)
      warnings.push(
        "The archive was not read; to pin its bytes, give --checksum from `attune pack checksum ARCHIVE`",
      );
  }
  if (sources.length === 0)
    warnings.push("The entry has no source, so it cannot be installed: give --git-url or --archive-url");
  return { sources, warnings };
}

/** In a repository only tracked files count, since a checkout has no others. */
function checksumOfFiles(directory: string): string {
  const tracked = new Set(git(directory, "ls-files", "-z")?.split("\0"));
  const isTracked = tracked.has("pack.yaml") || tracked.has("pack/pack.yaml");
  return checksumOf(readTree(directory).filter(([path]) => !isTracked || tracked.has(path)));
}

function localChecksum(archiveUrl: string, indexFile = "index.json"): string | undefined {
  const base = pathToFileURL(resolve(indexFile)).href;
  const url = URL.canParse(archiveUrl, base) ? new URL(archiveUrl, base) : undefined;
  const path = url?.protocol === "file:" ? pathOfFileUrl(url) : undefined;
  return path && existsSync(path) ? checksumOf(readFileSync(path)) : undefined;
}

/** Undefined outside a repository, and where git is missing. */
function git(directory: string, ...args: string[]): string | undefined {
  const { status, stdout } = spawnSync("git", args, { cwd: directory, encoding: "utf8", maxBuffer: 2 ** 26 });
  return status === 0 ? stdout : undefined;
}
