/** The steps of `core.install_packs`. Each reports on every pack, and fails if any pack does. */
import { bundleHash } from "../../engine/pack/archive.ts";
import type { LoadedPack } from "../../engine/pack/model.ts";
import { resolveDependencies } from "../../engine/registry/dependencies.ts";
import {
  checkRuntimeNeeds,
  type Language,
  languagesOf,
  MANIFESTS,
} from "../../engine/registry/runtime-needs.ts";
import { satisfies } from "../../engine/registry/versions.ts";
import {
  type BuildReport,
  BuildRequest,
  type DependenciesReport,
  DependenciesRequest,
  type DownloadReport,
  DownloadRequest,
  type RegisterBatchReport,
  RegisterBatchRequest,
} from "../../schema/api/pack-install.ts";
import { AttuneError } from "../../schema/errors.ts";
import type { PackJob, PackJobContext } from "../jobs/pack-job.ts";
import type { Fetched, FetchOptions } from "./fetcher.ts";
import { checksDependencies, Installer } from "./installer.ts";

type Member = Fetched & { given: string };

/** Goes on past a pack that fails, and keeps the reason. */
class Batch {
  readonly failures: { pack_ref: string | null; pack_path: string; error: string }[] = [];
  readonly #startedAt = Date.now();
  readonly #job: PackJobContext;

  constructor(job: PackJobContext) {
    this.#job = job;
  }

  async fetchAll({ fetcher }: Installer, sources: string[], options?: FetchOptions): Promise<Member[]> {
    const members: Member[] = [];
    for (const given of sources)
      await this.attempt({ given }, async () =>
        members.push({ ...(await fetcher.fetch(given, options)), given }),
      );
    return members;
  }

  async attempt(
    { given, ref }: { given: string; ref?: string },
    work: () => Promise<unknown>,
  ): Promise<void> {
    try {
      await work();
    } catch (error) {
      if (!(error instanceof AttuneError)) throw error;
      this.failures.push({ pack_ref: ref ?? null, pack_path: given, error: error.message });
      this.#job.log(`Failed: ${ref ?? given}: ${error.message}\n`);
    }
  }

  totals(success_count: number) {
    const failure_count = this.failures.length;
    return {
      total_packs: success_count + failure_count,
      success_count,
      failure_count,
      duration_ms: Date.now() - this.#startedAt,
    };
  }

  get error(): string | undefined {
    return (
      this.failures
        .map(({ pack_ref, pack_path, error }) => `${pack_ref ?? pack_path}: ${error}`)
        .join("\n") || undefined
    );
  }
}

export async function downloadPacks(job: PackJobContext): ReturnType<PackJob> {
  const {
    packs,
    ref_spec,
    registry_url: registry,
    with_dependencies,
  } = DownloadRequest.parse(job.parameters);
  const installer = await Installer.open(job);
  const batch = new Batch(job);
  let members = await batch.fetchAll(installer, packs, { ref_spec, registry });
  if (with_dependencies) {
    await batch.attempt({ given: "dependencies" }, async () => {
      const wanted = members;
      // What cannot be met is for the next step to report.
      const { order } = await resolveDependencies<Fetched>(
        wanted,
        installer.briefing.installed,
        (ref, ranges) => installer.fetcher.offers(ref, ranges, registry),
      );
      members = order.map((pack) => ({ given: `${pack.ref}@${pack.version}`, ...pack }));
    });
  }
  const described = members.map(async ({ given, origin, handle, ref, version, archive }) => ({
    source: given,
    source_type: origin?.registry ? "registry" : (origin?.source_type ?? "staged"),
    pack_path: handle,
    pack_ref: ref,
    pack_version: version,
    git_commit: origin?.git_commit ?? null,
    checksum: origin?.checksum ?? `sha256:${await bundleHash(archive)}`,
  }));
  const { total_packs, success_count, failure_count } = batch.totals(members.length);
  const data: DownloadReport = {
    downloaded_packs: await Promise.all(described),
    failed_packs: batch.failures.map(({ pack_path, error }) => ({ source: pack_path, error })),
    pack_paths: members.map(({ handle }) => handle),
    total_count: total_packs,
    success_count,
    failure_count,
  };
  return { data, error: batch.error };
}

export async function getPackDependencies(job: PackJobContext): ReturnType<PackJob> {
  const installer = await Installer.open(job);
  const { briefing } = installer;
  const batch = new Batch(job);
  const members = await batch.fetchAll(installer, DependenciesRequest.parse(job.parameters).pack_paths);
  const errors = batch.failures.map(({ pack_path, error }) => ({ pack_path, error }));
  for (const { pack, given } of members)
    errors.push(...checkRuntimeNeeds(pack, briefing).problems.map((error) => ({ pack_path: given, error })));

  const needs = members.flatMap(({ ref: required_by, requires }) =>
    requires.map(({ ref, range }) => ({ pack_ref: ref, version_spec: range ?? "*", required_by })),
  );
  const isMetBy = (packs: { ref: string; version: string }[], need: (typeof needs)[number]) =>
    packs.some(({ ref, version }) => ref === need.pack_ref && satisfies(version, need.version_spec));
  const data: DependenciesReport = {
    dependencies: needs.map((need) => ({ ...need, already_installed: isMetBy(briefing.installed, need) })),
    runtime_requirements: Object.fromEntries(
      members.map(({ pack }) => [pack.ref, runtimeRequirementsOf(pack)]),
    ),
    missing_dependencies: needs.filter((need) => !isMetBy([...briefing.installed, ...members], need)),
    analyzed_packs: members.map(({ ref, given, requires }) => ({
      pack_ref: ref,
      pack_path: given,
      has_dependencies: requires.length > 0,
      dependency_count: requires.length,
    })),
    errors,
  };
  const { problems } = await resolveDependencies(members, briefing.installed);
  return { data, error: [...errors.map(({ error }) => error), ...problems].join("\n") || undefined };
}

function runtimeRequirementsOf(pack: LoadedPack) {
  const need = (language: Language) => {
    const version = pack.dependencies[`${language}_version`];
    const manifest = languagesOf(pack).includes(language) ? MANIFESTS[language] : null;
    return version || manifest ? { version, manifest } : null;
  };
  return { pack_ref: pack.ref, runtimes: pack.runtime_deps, python: need("python"), nodejs: need("nodejs") };
}

export async function buildPackEnvs(job: PackJobContext): ReturnType<PackJob> {
  const request = BuildRequest.parse(job.parameters);
  const installer = await Installer.open(job);
  const batch = new Batch(job);
  const built: BuildReport["built_environments"] = [];
  for (const member of await batch.fetchAll(installer, request.pack_paths)) {
    await batch.attempt(member, async () => {
      const startedAt = Date.now();
      const environments = languagesOf(member.pack).filter((language) => !request[`skip_${language}`]);
      await installer.build(member, environments, request.force_rebuild);
      built.push({
        pack_ref: member.ref,
        pack_path: member.given,
        environments,
        duration_ms: Date.now() - startedAt,
      });
    });
  }
  const count = (language: Language) =>
    built.filter(({ environments }) => environments.includes(language)).length;
  const data: BuildReport = {
    built_environments: built,
    failed_environments: batch.failures,
    summary: {
      ...batch.totals(built.length),
      python_envs_built: count("python"),
      nodejs_envs_built: count("nodejs"),
    },
  };
  return { data, error: batch.error };
}

export async function registerPacks(job: PackJobContext): ReturnType<PackJob> {
  const request = RegisterBatchRequest.parse(job.parameters);
  const installer = await Installer.open(job);
  const batch = new Batch(job);
  const { order } = await resolveDependencies(await batch.fetchAll(installer, request.pack_paths), []);
  const registered: RegisterBatchReport["registered_packs"] = [];
  for (const [at, member] of order.entries()) {
    await batch.attempt(member, async () => {
      installer.checkVacant(member, request);
      // What a pack that is about to be replaced asks for no longer counts.
      const pending = order.slice(at + 1).map(({ ref }) => ref);
      const installed = installer.briefing.installed.map((pack) =>
        pending.includes(pack.ref) ? { ...pack, requires: [] } : pack,
      );
      const problems = checksDependencies(request)
        ? (await resolveDependencies([member], installed)).problems
        : [];
      const vetted = await installer.vet(
        { ...member, warnings: [...member.warnings, ...installer.overrule(problems, request)] },
        request,
      );
      const { pack_id, report } = await installer.register(vetted, request.force || request.upgrade);
      registered.push({ pack_id, pack_path: member.given, ...report });
    });
  }
  const data: RegisterBatchReport = {
    registered_packs: registered,
    failed_packs: batch.failures,
    summary: batch.totals(registered.length),
  };
  return { data, error: batch.error };
}
