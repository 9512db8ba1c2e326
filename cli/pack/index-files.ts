/** Editing index files. A file is replaced in one step, so a server that reads it never sees half of one. */
import { existsSync } from "node:fs";
import { mkdir, readFile, realpath, rename, stat, writeFile } from "node:fs/promises";
import { basename, dirname, extname } from "node:path";
import { parseChecksum } from "../../engine/registry/checksum.ts";
import {
  emptyIndex,
  mergeIndexes,
  parseEntry,
  parseIndex,
  putEntry,
  versionsByRef,
} from "../../engine/registry/index-file.ts";
import { decodeText } from "../../engine/text.ts";
import type { RegistryIndex } from "../../schema/api/registries.ts";
import { AttuneError, messageOf } from "../../schema/errors.ts";
import { stringifyJson } from "../../schema/json.ts";
import { readDocument } from "../input.ts";
import { type EntryOptions, indexEntry, type MadeEntry, sourcesOf } from "./index-entry.ts";

export interface UpdateOptions extends Omit<EntryOptions, "indexFile"> {
  /** Made if it does not exist. */
  index: string;
  /** A pack's directory, a file that holds an entry, or the ref of an entry that the index already has. */
  from: { directory: string } | { entryFile: string } | { ref: string };
  /** Replace the entry of the same version, or else the pack's latest. */
  update?: boolean | undefined;
  /** Write here and leave `index` as it is. */
  output?: string | undefined;
}

export async function indexUpdate(options: UpdateOptions) {
  const { index: path, output = path, from } = options;
  const before = existsSync(path) ? await readIndex(path) : emptyIndex(basename(path, extname(path)));
  const { entry, warnings } = await entryFrom(options, before);
  // Naming an entry, with no new version, can only mean changing that entry.
  const replace = options.update || ("ref" in from && options.version === undefined);
  const { index, replaced } = putEntry(before, entry, replace, new Date());
  await writeIndex(output, index);
  return {
    file: output,
    ref: entry.ref,
    version: entry.version,
    replaced,
    entries: index.packs.length,
    warnings,
  };
}

async function entryFrom(options: UpdateOptions, index: RegistryIndex): Promise<MadeEntry> {
  const { from, index: indexFile } = options;
  if ("directory" in from) return indexEntry(from.directory, { ...options, indexFile });
  const base =
    "ref" in from
      ? versionsByRef(index).get(from.ref)?.[0]
      : parseEntry(await readDocument("--entry", `@${from.entryFile}`), from.entryFile);
  if (!base)
    throw new AttuneError("NOT_FOUND", `${indexFile} has no such pack; add it from its directory first`);

  const version = options.version ?? base.version;
  const [git, archive] = ["git", "archive"].map((kind) =>
    base.install_sources.find(({ type }) => type === kind),
  );
  if (options.checksum && !options.gitUrl && !options.gitRef && !options.archiveUrl) {
    const { checksum } = parseChecksum(options.checksum);
    const install_sources = base.install_sources.map((source) =>
      source === (archive ?? git) ? { ...source, checksum } : source,
    );
    return { entry: { ...base, version, install_sources }, warnings: [] };
  }
  const gitUrl = options.gitUrl ?? (options.gitRef ? git?.url : undefined);
  const changed =
    gitUrl || options.archiveUrl ? sourcesOf(null, version, { ...options, gitUrl, indexFile }).sources : [];
  const kept = base.install_sources.filter(({ type }) => !changed.some((source) => source.type === type));
  const warnings = changed
    .filter(({ checksum }) => !checksum)
    .map(({ url }) => `${url} has no checksum: give --checksum`);
  if (version !== base.version)
    warnings.push(...kept.map(({ url }) => `${url} is still the source of ${base.version}`));
  return { entry: { ...base, version, install_sources: [...changed, ...kept] }, warnings };
}

export async function indexMerge(
  inputs: string[],
  { output, force }: { output: string; force?: boolean | undefined },
) {
  if (inputs.length === 0) throw new AttuneError("BAD_REQUEST", "Name at least one index to merge");
  if (existsSync(output) && !force)
    throw new AttuneError("CONFLICT", `${output} exists; replace it with --force`);
  const { index, ...counts } = mergeIndexes(await Promise.all(inputs.map(readIndex)), new Date());
  await writeIndex(output, index);
  return { file: output, ...counts };
}

/** Refuses an index with faulty entries, since writing it back would lose them. */
async function readIndex(path: string): Promise<RegistryIndex> {
  const { index, warnings } = parseIndex(await readText(path), path);
  if (warnings.length > 0)
    throw new AttuneError("BAD_REQUEST", `${path} has faulty entries: ${warnings.join("; ")}`);
  return index;
}

async function readText(path: string): Promise<string> {
  try {
    return decodeText(await readFile(path));
  } catch (error) {
    throw new AttuneError("BAD_REQUEST", `Cannot read ${path}: ${messageOf(error)}`);
  }
}

async function writeIndex(path: string, index: RegistryIndex): Promise<void> {
  try {
    const target = await realpath(path).catch(() => path);
    const aside = `${target}.${process.pid}.tmp`;
    const mode = (await stat(target).catch(() => undefined))?.mode;
    await mkdir(dirname(target), { recursive: true });
    await writeFile(aside, `${stringifyJson(index, 2)}\n`, { mode });
    await rename(aside, target);
  } catch (error) {
    throw new AttuneError("BAD_REQUEST", `Cannot write ${path}: ${messageOf(error)}`);
  }
}
