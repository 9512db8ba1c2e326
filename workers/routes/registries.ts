import { splitCredentials } from "../../engine/registry/credentials.ts";
import { relevance, versionsByRef } from "../../engine/registry/index-file.ts";
import { List } from "../../schema/api/common.ts";
import { Registry, RegistryQuery, SearchQuery, SearchResults } from "../../schema/api/registries.ts";
import { notFound } from "../../schema/errors.ts";
import { packs } from "../../schema/tables/catalog.ts";
import { catalogDb } from "../../store/databases.ts";
import { sliceOf } from "../http/paging.ts";
import { needs, route } from "../http/route.ts";
import { isPrivate, Registries } from "../install/registries.ts";

export const registryRoutes = [
  route({
    method: "GET",
    path: "/api/v1/registries",
    summary: "List the pack registries, in the order in which they are searched",
    access: needs("packs", "read"),
    query: RegistryQuery,
    response: List(Registry),
    async handler({ env, query }) {
      const registries = new Registries(env);
      const rows = registries.settings.indices.map(async (index): Promise<Registry> => {
        const enabled = registries.select().includes(index);
        const { parsed, error } = enabled
          ? await registries.read(index, query.refresh)
          : { parsed: null, error: null };
        return {
          name: index.name,
          url: splitCredentials(index.url).shown,
          priority: index.priority,
          enabled,
          authenticated: isPrivate(index),
          pack_count: parsed && versionsByRef(parsed.index).size,
          last_updated: parsed?.index.last_updated || null,
          error,
          warnings: parsed?.warnings ?? [],
        };
      });
      return sliceOf(await Promise.all(rows), query);
    },
  }),

  route({
    method: "GET",
    path: "/api/v1/registries/search",
    summary: "Search the registries for packs",
    access: needs("packs", "read"),
    query: SearchQuery,
    response: SearchResults,
    async handler({ env, query }) {
      const registries = new Registries(env);
      // By name only: reading packs is no right to make the server fetch any URL.
      const indices = registries.select().filter(({ name }) => name === (query.registry ?? name));
      if (query.registry && indices.length === 0)
        throw notFound("Registry", splitCredentials(query.registry).shown);
      const readings = await Promise.all(indices.map((index) => registries.read(index, query.refresh)));
      const installed = await catalogDb(env).select({ ref: packs.ref, version: packs.version }).from(packs);
      const matches = readings.flatMap(({ index, parsed }) =>
        [...(parsed ? versionsByRef(parsed.index).values() : [])].flatMap(([latest, ...older]) => {
          const score = latest ? relevance(latest, query.q ?? query.search ?? "") : 0;
          return latest && score > 0 ? { registry: index.name, latest, older, score } : [];
        }),
      );
      matches.sort((a, b) => b.score - a.score || a.latest.ref.localeCompare(b.latest.ref));
      const rows = matches.map(({ registry, latest, older }) => ({
        registry,
        ref: latest.ref,
        label: latest.label,
        description: latest.description,
        version: latest.version,
        versions: [latest, ...older].map(({ version }) => version),
        installed_version: installed.find(({ ref }) => ref === latest.ref)?.version ?? null,
        author: latest.author,
        license: latest.license,
        homepage: latest.homepage ?? null,
        keywords: latest.keywords,
        runtime_deps: latest.runtime_deps,
      }));
      const warnings = readings.flatMap(({ index, error }) =>
        error === null ? [] : `${index.name}: ${error}`,
      );
      return { ...sliceOf(rows, query), warnings };
    },
  }),
];
