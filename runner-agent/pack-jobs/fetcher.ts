/** Gets packs, from whatever kind of source, as far as loaded and staged. */
import { readArchive } from "../../engine/pack/archive.ts";
import { loadValidPack } from "../../engine/pack/load.ts";
import type { LoadedPack } from "../../engine/pack/model.ts";
import { isWorthMasking, splitCredentials } from "../../engine/registry/credentials.ts";
import type { Dependent, Offer } from "../../engine/registry/dependencies.ts";
import { parseSource } from "../../engine/registry/source.ts";
import { compareVersions, satisfies } from "../../engine/registry/versions.ts";
import {
  Credentials,
  type JobBriefing,
  type Origin,
  type Release,
  type Releases,
} from "../../schema/api/pack-jobs.ts";
import { AttuneError } from "../../schema/errors.ts";
import type { PackJobContext } from "../jobs/pack-job.ts";
import type { JobServer } from "./server.ts";
import { type Location, type Retrieved, retrieve } from "./sources.ts";

export interface Fetched extends Dependent {
  pack: LoadedPack;
  archive: Blob;
  handle: string;
  /** Null for one that an earlier job staged. */
  origin: Origin | null;
  warnings: string[];
}

export interface FetchOptions {
  ref_spec?: string | undefined;
  checksum?: string | undefined;
  registry?: string | undefined;
  no_registry?: boolean | undefined;
}

export class Fetcher {
  readonly #job: PackJobContext;
  readonly #server: JobServer;
  readonly #briefing: JobBriefing;
  readonly #credentials: Map<string, string>;
  readonly #releases = new Map<string, Promise<Fetched>>();

  constructor(job: PackJobContext, server: JobServer, briefing: JobBriefing) {
    this.#job = job;
    this.#server = server;
    this.#briefing = briefing;
    this.#credentials = new Map(Object.entries(Credentials.parse(job.parameters.credentials ?? {})));
    job.mask([...this.#credentials.values()].flatMap((url) => splitCredentials(url).masks));
  }

  async fetch(text: string, options: FetchOptions = {}): Promise<Fetched> {
    const source = parseSource(this.#inFull(text), { registries: !options.no_registry });
    if (source.type !== "registry" && source.type !== "staged") {
      const { ref_spec, checksum } = options;
      return this.#stage(
        await this.#retrieve({ source, gitRef: ref_spec || null, checksum: checksum || null, headers: {} }),
      );
    }
    if (options.checksum)
      throw new AttuneError("BAD_REQUEST", "A checksum can be given only with a URL or a path");
    if (source.type === "staged")
      return this.#load(await this.#server.bundle("staged", source.handle), source.handle);
    // With no version, a pack that has only prereleases gives its latest one.
    const found = await this.#search(source.ref, source.range ? [source.range] : [], options.registry);
    const release = found.releases.find(({ version }) => satisfies(version, source.range));
    if (!release) throw notOffered(text, found);
    const fetched = await this.#fetchRelease(release);
    const ignored = options.ref_spec
      ? [`ref_spec was ignored: choose a version with ${source.ref}@version`]
      : [];
    return { ...fetched, warnings: [...ignored, ...found.warnings, ...fetched.warnings] };
  }

  /** A registry that was chosen for the pack is asked first for its dependencies too. */
  async offers(ref: string, ranges: string[], registry?: string): Promise<Offer<Fetched>[]> {
    let { releases } = await this.#search(ref, ranges, registry);
    if (registry && releases.length === 0) ({ releases } = await this.#search(ref, ranges));
    return releases.map((release) => ({
      version: release.version,
      fetch: () => this.#fetchRelease(release),
    }));
  }

  async #search(ref: string, ranges: string[], registry?: string): Promise<Releases> {
    const found = await this.#server.releases(ref, ranges, registry && this.#inFull(registry));
    for (const warning of found.warnings) this.#job.log(`Warning: ${warning}\n`);
    return found;
  }

  /** Once only, however often the search for a fitting set of versions comes back to it. */
  #fetchRelease(release: Release): Promise<Fetched> {
    const key = JSON.stringify([release.registry, release.ref, release.version]);
    const fetching = this.#releases.get(key) ?? this.#trySources(release);
    this.#releases.set(key, fetching);
    return fetching;
  }

  async #trySources(release: Release): Promise<Fetched> {
    const name = `${release.ref} ${release.version}`;
    this.#job.log(`Found ${name} in the registry '${release.registry}'\n`);
    const failures: string[] = [];
    for (const source of release.sources) {
      this.#job.mask([
        ...Object.values(source.headers).filter(isWorthMasking),
        ...splitCredentials(source.url).masks,
      ]);
      try {
        const { origin, warnings, archive } = await this.#retrieve(this.#locationOf(source));
        const retrieved = {
          archive,
          origin: { ...origin, registry: release.registry },
          warnings: [...failures, ...warnings],
        };
        return await this.#stage(retrieved, release);
      } catch (error) {
        if (!(error instanceof AttuneError)) throw error;
        if (release.sources.length === 1) throw error;
        failures.push(
          `The ${source.type} source ${splitCredentials(source.url).shown} failed: ${error.message}`,
        );
        this.#job.log(`${failures.at(-1)}\n`);
      }
    }
    throw new AttuneError("BAD_REQUEST", [`No source of ${name} could be used`, ...failures].join("\n"));
  }

  #locationOf({ type, url, ref, checksum, headers }: Release["sources"][number]): Location {
    const { verify_checksums } = this.#briefing;
    if (verify_checksums && !checksum)
      throw new AttuneError(
        "BAD_REQUEST",
        "The registry gives no checksum, and pack_registry.verify_checksums is on",
      );
    const parsed = parseSource(url, { registries: false });
    // The entry's word counts over the URL's look: an archive's may have no extension.
    const source: Location["source"] =
      parsed.type === "local"
        ? { ...parsed, isUrl: type === "git" }
        : { type, url: "url" in parsed ? parsed.url : url };
    return {
      source,
      gitRef: type === "git" ? ref || null : null,
      checksum: verify_checksums ? checksum : null,
      headers,
    };
  }

  async #retrieve(location: Location): Promise<Retrieved> {
    const { source, gitRef } = location;
    const shown = source.type === "local" ? source.path : splitCredentials(source.url).shown;
    this.#job.log(`Fetching ${shown}${gitRef ? ` at ${gitRef}` : ""}\n`);
    const retrieved = await retrieve(this.#job, location, this.#briefing);
    if (location.checksum) this.#job.log(`Verified ${retrieved.origin.checksum}\n`);
    return retrieved;
  }

  async #stage({ archive, origin, warnings }: Retrieved, promised?: Release): Promise<Fetched> {
    const loaded = await this.#load(archive, "");
    const { ref, version } = loaded;
    if (promised && (ref !== promised.ref || compareVersions(version, promised.version) !== 0))
      throw new AttuneError(
        "BAD_REQUEST",
        `The registry lists ${promised.ref} ${promised.version}, but its source holds ${ref} ${version}`,
      );
    return { ...loaded, origin, warnings, handle: await this.#server.stage(ref, archive, origin) };
  }

  async #load(archive: Blob, handle: string): Promise<Fetched> {
    const { pack } = await loadValidPack(readArchive(archive));
    const { ref, version, dependencies } = pack;
    this.#job.log(`Validated ${ref} ${version}\n`);
    return { ref, version, requires: dependencies.packs, pack, archive, handle, origin: null, warnings: [] };
  }

  #inFull(shown: string): string {
    return this.#credentials.get(shown) ?? shown;
  }
}

function notOffered(reference: string, { releases, searched, warnings }: Releases): AttuneError {
  const versions = [...new Set(releases.map(({ version }) => version))].join(", ");
  const reason = versions
    ? `the registries have only ${versions}`
    : searched.length > 0
      ? `it is not in ${searched.join(", ")}`
      : warnings.length > 0
        ? "no registry could be read"
        : "this server has no registry; set pack_registry.indices, or give a URL";
  return new AttuneError("NOT_FOUND", [`Pack '${reference}' not found: ${reason}`, ...warnings].join("\n"));
}
