/** Reading, searching and editing a registry's index. */
import * as z from "zod";
import { IndexEntry, RegistryIndex } from "../../schema/api/registries.ts";
import { AttuneError, messageOf } from "../../schema/errors.ts";
import { isJsonObject, type Json, parseJson } from "../../schema/json.ts";
import { byPreference, compareVersions } from "./versions.ts";

const Envelope = RegistryIndex.extend({ packs: z.array(z.unknown()) });

export interface ParsedIndex {
  index: RegistryIndex;
  /** One for each entry that was left out, so that a faulty entry does not take a registry down. */
  warnings: string[];
}

export function parseIndex(text: string, name: string): ParsedIndex {
  const envelope = Envelope.safeParse(parseNamed(text, name));
  if (!envelope.success)
    throw new AttuneError("BAD_REQUEST", `${name} is not a pack index: ${describeIssues(envelope.error)}`);
  const { version } = envelope.data;
  if (!/^1(\.|$)/.test(version))
    throw new AttuneError("BAD_REQUEST", `${name} has index format ${version}; this release reads 1.x`);

  const warnings: string[] = [];
  const packs = envelope.data.packs.flatMap((raw, position) => {
    const entry = IndexEntry.safeParse(raw);
    if (entry.success) return entry.data;
    const ref = isJsonObject(raw) && typeof raw.ref === "string" ? ` (${raw.ref})` : "";
    warnings.push(`packs[${position}]${ref}: ${describeIssues(entry.error)}`);
    return [];
  });
  return { index: { ...envelope.data, packs }, warnings };
}

export function parseEntry(document: Json, name: string): IndexEntry {
  const entry = IndexEntry.safeParse(document);
  if (entry.success) return entry.data;
  throw new AttuneError("BAD_REQUEST", `${name} is not an index entry: ${describeIssues(entry.error)}`);
}

function parseNamed(text: string, name: string): Json {
  try {
    return parseJson(text);
  } catch (error) {
    throw new AttuneError("BAD_REQUEST", `${name}: ${messageOf(error)}`);
  }
}

function describeIssues({ issues }: z.ZodError): string {
  return issues
    .map(({ path, message }) => (path.length ? `${path.join(".")}: ${message}` : message))
    .join("; ");
}

/** Each pack's entries, the latest first. */
export function versionsByRef(index: RegistryIndex): Map<string, IndexEntry[]> {
  const versions = new Map<string, IndexEntry[]>();
  for (const entry of index.packs.toSorted(byPreference))
    versions.set(entry.ref, [...(versions.get(entry.ref) ?? []), entry]);
  return versions;
}

/** 0 unless every word is found; higher the nearer to the pack's name that they are. */
export function relevance(entry: IndexEntry, query: string): number {
  const fields = [entry.description, entry.keywords.join(" "), entry.label, entry.ref].map((field) =>
    field.toLowerCase(),
  );
  const scores = (query.toLowerCase().match(/\S+/g) ?? []).map((word) =>
    word === entry.ref.toLowerCase() ? 10 : fields.findLastIndex((field) => field.includes(word)) + 1,
  );
  return scores.includes(0) ? 0 : scores.reduce((sum, score) => sum + score, 1);
}

export function emptyIndex(name: string): RegistryIndex {
  return { registry_name: name, registry_url: "", version: "1.0", last_updated: "", packs: [] };
}

/** Adds a version. With `replace` it takes the place of the same version, or else of the pack's latest. */
export function putEntry(index: RegistryIndex, entry: IndexEntry, replace: boolean, now: Date) {
  const versions = versionsByRef(index).get(entry.ref) ?? [];
  const same = versions.find(({ version }) => compareVersions(version, entry.version) === 0);
  if (same && !replace)
    throw new AttuneError(
      "CONFLICT",
      `${entry.ref} ${same.version} is already in the index; raise the version, or replace it with --update`,
    );
  const replaced = replace ? (same ?? versions[0]) : undefined;
  const packs = [...index.packs.filter((other) => other !== replaced), entry];
  return { index: revised(index, packs, now), replaced: replaced?.version ?? null };
}

/** The highest version of each pack wins; of equal versions, the earlier index's. */
export function mergeIndexes(indexes: RegistryIndex[], now: Date) {
  const entries = indexes.flatMap(({ packs }) => packs);
  const winners = new Map<string, IndexEntry>();
  for (const entry of entries) {
    const held = winners.get(entry.ref);
    if (!held || compareVersions(entry.version, held.version) > 0) winners.set(entry.ref, entry);
  }
  return {
    index: revised(indexes[0] ?? emptyIndex(""), [...winners.values()], now),
    loaded: entries.length,
    unique: winners.size,
    duplicates: entries.length - winners.size,
  };
}

/** Sorted, so that an index under version control changes only where its entries do. */
function revised(index: RegistryIndex, packs: IndexEntry[], now: Date): RegistryIndex {
  const sorted = packs.toSorted((a, b) => a.ref.localeCompare(b.ref, "en") || byPreference(a, b));
  return { ...index, last_updated: now.toISOString(), packs: sorted };
}
