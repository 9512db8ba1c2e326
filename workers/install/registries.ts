/** The operator's registries. Indexes are read here, so that their credentials need not be on any runner. */
import { splitCredentials, withBasicAuth } from "../../engine/registry/credentials.ts";
import { download } from "../../engine/registry/download.ts";
import { type ParsedIndex, parseIndex, versionsByRef } from "../../engine/registry/index-file.ts";
import {
  expandHeaders,
  folderBinding,
  type IndexSettings,
  type RegistrySettings,
  readSettings,
} from "../../engine/registry/settings.ts";
import { decodeText } from "../../engine/text.ts";
import type { Releases } from "../../schema/api/pack-jobs.ts";
import type { InstallSource } from "../../schema/api/registries.ts";
import { AttuneError, messageOf } from "../../schema/errors.ts";
import { LIMITS } from "../../schema/limits.ts";
import type { StoreEnv } from "../../store/env.ts";

export type Reading = { index: IndexSettings; cached: boolean } & (
  | { parsed: ParsedIndex; error: null }
  | { parsed: null; error: string }
);

/** Holds configured indexes only, so it cannot grow. */
const cache = new Map<string, { parsed: ParsedIndex; readAt: number }>();

const isFolder = (binding: unknown): binding is Fetcher =>
  typeof binding === "object" && binding !== null && "fetch" in binding;

export const isPrivate = ({ url, headers }: IndexSettings): boolean =>
  Object.keys(headers).length > 0 || splitCredentials(url).hasCredentials;

export class Registries {
  readonly settings: RegistrySettings;
  readonly #env: StoreEnv;

  constructor(env: StoreEnv) {
    this.#env = env;
    this.settings = readSettings((name) => this.#variable(name));
  }

  /** All that are enabled, or the one that a name or URL picks. */
  select(choice?: string | null): IndexSettings[] {
    const enabled = this.settings.enabled ? this.settings.indices.filter((index) => index.enabled) : [];
    if (!choice) return enabled;
    if (!this.settings.enabled)
      throw new AttuneError("BAD_REQUEST", "Registries are turned off on this server");
    const { shown } = splitCredentials(choice);
    const known = this.settings.indices.find(
      ({ name, url }) => choice === name || choice === splitCredentials(url).shown,
    );
    if (known && !known.enabled)
      throw new AttuneError("BAD_REQUEST", `The registry '${known.name}' is disabled`);
    if (known) return [known];
    if (/^https?:\/\//i.test(choice))
      return [{ url: choice, name: shown, priority: 0, enabled: true, headers: {} }];
    const names = enabled.map(({ name }) => name).join(", ") || "none";
    throw new AttuneError("NOT_FOUND", `Registry '${shown}' not found; this server has: ${names}`);
  }

  async read(index: IndexSettings, refresh = false): Promise<Reading> {
    const { cache_enabled, cache_ttl, indices } = this.settings;
    const cacheable = cache_enabled && indices.includes(index) && !index.url.startsWith("file:");
    const key = `${index.name} ${index.url}`;
    const held = cacheable && !refresh ? cache.get(key) : undefined;
    if (held && Date.now() - held.readAt < cache_ttl * 1000)
      return { index, parsed: held.parsed, error: null, cached: true };
    try {
      const parsed = parseIndex(decodeText(await this.#fetch(index)), splitCredentials(index.url).shown);
      if (cacheable) cache.set(key, { parsed, readAt: Date.now() });
      return { index, parsed, error: null, cached: false };
    } catch (error) {
      return { index, parsed: null, error: messageOf(error), cached: false };
    }
  }

  /**
   * A pack's versions in the first registry that has one which `wanted` accepts. Later registries are not asked,
   * so that none can outbid an earlier one with a higher version.
   */
  async releasesOf(
    ref: string,
    wanted: (version: string) => boolean,
    choice?: string | null,
  ): Promise<Releases> {
    const found: Releases = { releases: [], searched: [], warnings: [] };
    const entriesIn = ({ parsed }: Reading) => (parsed && versionsByRef(parsed.index).get(ref)) ?? [];
    const fits = (reading: Reading) => entriesIn(reading).some(({ version }) => wanted(version));
    for (const index of this.select(choice)) {
      let reading = await this.read(index);
      // It may have been published since.
      if (reading.cached && !fits(reading)) reading = await this.read(index, true);
      if (reading.error !== null) {
        const problem = `The registry '${index.name}' could not be read: ${reading.error}`;
        // Going on could install a stranger's pack of the same name in place of a private one.
        if (choice || isPrivate(index)) throw new AttuneError("BAD_REQUEST", problem);
        found.warnings.push(problem);
        continue;
      }
      found.searched.push(index.name);
      found.warnings.push(
        ...reading.parsed.warnings
          .filter((text) => text.includes(`(${ref})`))
          .map((text) => `The registry '${index.name}' has a faulty entry: ${text}`),
      );
      for (const { version, install_sources } of entriesIn(reading)) {
        const sources = install_sources.map((source) => this.#locate(source, index));
        found.releases.push({ registry: index.name, ref, version, sources });
      }
      if (fits(reading)) break;
    }
    return found;
  }

  /** An archive's URL may be relative to its index. It gets the index's credentials only on the same origin. */
  #locate({ type, url, checksum, ...source }: InstallSource, index: IndexSettings) {
    const location = {
      type,
      url,
      ref: typeof source.ref === "string" ? source.ref : null,
      checksum: checksum || null,
      headers: {},
    };
    const [base, headers] = withBasicAuth(new URL(index.url), this.#headers(index));
    if (type === "git" || !URL.canParse(url, base.href)) return location;
    const absolute = new URL(url, base);
    const isSameOrigin = absolute.protocol !== "file:" && absolute.origin === base.origin;
    return { ...location, url: absolute.href, headers: isSameOrigin ? headers : {} };
  }

  async #fetch(index: IndexSettings): Promise<Uint8Array> {
    if (index.url.startsWith("file:")) return this.#readFile(new URL(index.url));
    const { allow_http: allowHttp, timeout: timeoutSeconds } = this.settings;
    const request = { url: index.url, headers: this.#headers(index), allowHttp, timeoutSeconds };
    return download({ ...request, maxBytes: LIMITS.registryIndexBytes }, fetch);
  }

  async #readFile(url: URL): Promise<Uint8Array> {
    const folder: unknown = Reflect.get(this.#env, folderBinding(url));
    if (!isFolder(folder))
      throw new Error(`${url} needs \`attune serve\`, started after the index's folder was made`);
    const response = await folder.fetch(`http://folder/${url.pathname.split("/").at(-1)}`);
    if (!response.ok) throw new Error(`There is no file at ${url}`);
    if (Number(response.headers.get("content-length")) > LIMITS.registryIndexBytes)
      throw new Error(`${url} is larger than the limit of ${LIMITS.registryIndexBytes / 2 ** 20} MB`);
    return response.bytes();
  }

  #headers(index: IndexSettings): Record<string, string> {
    return expandHeaders(index.headers, (name) => this.#variable(name));
  }

  #variable(name: string): string | undefined {
    const value: unknown = Reflect.get(this.#env, name);
    return typeof value === "string" ? value : undefined;
  }
}
