/** The index format, which registries publish, and what the API says about registries. */
import * as z from "zod";
import { Ref } from "../definitions.ts";
import { List, PageQuery, QueryFlag } from "./common.ts";

/** Other tools write null, or nothing, where we would write an empty value. */
const orElse = <T extends z.ZodType>(schema: T, empty: z.output<T>) =>
  schema.nullish().transform((value) => value ?? empty);

const Text = orElse(z.string(), "");
const Names = orElse(z.array(z.string()), []);
const Components = orElse(z.array(z.looseObject({ name: z.string(), description: Text })), []);

export const InstallSource = z.discriminatedUnion("type", [
  z.looseObject({
    type: z.literal("git"),
    url: z.string().min(1),
    ref: z.string().nullish(),
    checksum: z.string().nullish(),
  }),
  z.looseObject({ type: z.literal("archive"), url: z.string().min(1), checksum: z.string().nullish() }),
]);
export type InstallSource = z.infer<typeof InstallSource>;

/** Loose, so that editing an index keeps the fields that other tools put there. */
export const IndexEntry = z.looseObject({
  ref: Ref,
  label: Text,
  description: Text,
  version: z.string().min(1),
  author: Text,
  email: z.string().nullish(),
  homepage: z.string().nullish(),
  repository: z.string().nullish(),
  license: Text,
  keywords: Names,
  runtime_deps: Names,
  install_sources: z.array(InstallSource),
  contents: z
    .looseObject({
      actions: Components,
      sensors: Components,
      triggers: Components,
      rules: Components,
      workflows: Components,
    })
    .nullish(),
  dependencies: z.unknown().optional(),
  meta: z.unknown().optional(),
});
export type IndexEntry = z.infer<typeof IndexEntry>;

export const RegistryIndex = z.looseObject({
  registry_name: Text,
  registry_url: Text,
  version: orElse(z.coerce.string(), "1.0"),
  last_updated: Text,
  packs: z.array(IndexEntry),
});
export type RegistryIndex = z.infer<typeof RegistryIndex>;

export const Registry = z.object({
  name: z.string(),
  url: z.string().describe("Without credentials"),
  priority: z.number(),
  enabled: z.boolean(),
  authenticated: z.boolean(),
  pack_count: z.int().nullable(),
  last_updated: z.string().nullable(),
  error: z.string().nullable().describe("Why its index could not be read"),
  warnings: z.array(z.string()).describe("Entries that were left out, and why"),
});
export type Registry = z.infer<typeof Registry>;

/** A pack as one registry offers it, described by its latest version. */
const RegistryPack = z.object({
  registry: z.string(),
  ref: z.string(),
  label: z.string(),
  description: z.string(),
  version: z.string(),
  versions: z.array(z.string()),
  installed_version: z.string().nullable(),
  author: z.string(),
  license: z.string(),
  homepage: z.string().nullable(),
  keywords: z.array(z.string()),
  runtime_deps: z.array(z.string()),
});
export type RegistryPack = z.infer<typeof RegistryPack>;

export const RegistryQuery = PageQuery.extend({
  refresh: QueryFlag.optional().describe("Read the indexes again, even if they are cached."),
});

export const SearchQuery = RegistryQuery.extend({
  q: z
    .string()
    .max(500)
    .optional()
    .describe("Words that must all be in a pack's ref, label, keywords or description."),
  search: z.string().max(500).optional().describe("The same as q."),
  registry: z.string().optional().describe("A registry's name."),
});

export const SearchResults = List(RegistryPack).extend({
  warnings: z.array(z.string()).describe("Registries that could not be read"),
});
export type SearchResults = z.infer<typeof SearchResults>;
