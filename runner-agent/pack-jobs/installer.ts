/** The steps of an install after fetching. Each job takes those that it needs. */
import { readArchive } from "../../engine/pack/archive.ts";
import type { LoadedPack } from "../../engine/pack/model.ts";
import { planTests } from "../../engine/pack-tests/plan.ts";
import { describeFailure } from "../../engine/pack-tests/verdict.ts";
import { checkRuntimeNeeds, type Language, languagesOf } from "../../engine/registry/runtime-needs.ts";
import type { InstallOptions } from "../../schema/api/pack-install.ts";
import type { JobBriefing } from "../../schema/api/pack-jobs.ts";
import type { TestResult } from "../../schema/api/pack-tests.ts";
import { AttuneError } from "../../schema/errors.ts";
import type { PackJobContext } from "../jobs/pack-job.ts";
import { unpackTo } from "../pack-files.ts";
import { makeDirectory } from "./bench.ts";
import { type Fetched, Fetcher } from "./fetcher.ts";
import { runTests } from "./run-tests.ts";
import { JobServer } from "./server.ts";

export const checksDependencies = (options: InstallOptions) => !options.skip_deps && !options.skip_tests;

/** A pack that may be registered. */
export interface Vetted {
  fetched: Fetched;
  test_result: TestResult | null;
  warnings: string[];
}

export class Installer {
  readonly server: JobServer;
  readonly briefing: JobBriefing;
  readonly fetcher: Fetcher;
  readonly #job: PackJobContext;

  static async open(job: PackJobContext): Promise<Installer> {
    const server = new JobServer(job);
    return new Installer(job, server, await server.briefing());
  }

  private constructor(job: PackJobContext, server: JobServer, briefing: JobBriefing) {
    this.#job = job;
    this.server = server;
    this.briefing = briefing;
    this.fetcher = new Fetcher(job, server, briefing);
  }

  /** Registration would refuse it too, but only after the slow steps. */
  checkVacant({ ref }: Fetched, { force, upgrade }: InstallOptions): void {
    const installed = this.#installed(ref);
    if (!installed || force || upgrade) return;
    throw new AttuneError(
      "CONFLICT",
      `Pack '${ref}' is already installed, at ${installed.version}; replace it with upgrade or force`,
    );
  }

  /** Gives as warnings the problems that `force` overrides. */
  overrule(problems: string[], { force }: InstallOptions): string[] {
    if (force || problems.length === 0) return problems;
    throw new AttuneError(
      "BAD_REQUEST",
      `Dependencies are not met: ${problems.join("; ")}. Meet them, or use skip_deps or force`,
      {
        details: { dependencies: problems },
      },
    );
  }

  async vet(fetched: Fetched, options: InstallOptions): Promise<Vetted> {
    const warnings = [...fetched.warnings];
    if (checksDependencies(options)) {
      const needs = checkRuntimeNeeds(fetched.pack, this.briefing);
      warnings.push(...needs.warnings, ...this.overrule(needs.problems, options));
      await this.build(fetched, languagesOf(fetched.pack)).catch((error) => {
        // Where this runner lacks the interpreter, one that has it builds the environment on first need.
        if (!(error instanceof AttuneError && (options.force || error.code === "UNAVAILABLE"))) throw error;
        warnings.push(error.message);
      });
    }
    const tested = options.skip_tests ? undefined : await this.#test(fetched, options);
    return {
      fetched,
      test_result: tested?.result ?? null,
      warnings: [...warnings, ...(tested?.warnings ?? [])],
    };
  }

  /** One environment for each range of versions that the pack's actions and sensors ask for. */
  async build({ pack, archive }: Fetched, languages: Language[], rebuild = false): Promise<void> {
    if (languages.length === 0) return;
    const packDirectory = makeDirectory(this.#job);
    await unpackTo(readArchive(archive), packDirectory);
    for (const language of languages) {
      this.#job.log(`Building the ${language} environment of ${pack.ref}\n`);
      const users = [...pack.actions, ...pack.sensors].filter(
        ({ runtime_ref }) => runtime_ref === `core.${language}`,
      );
      for (const versionRange of users.length > 0
        ? new Set(users.map((user) => user.runtime_version))
        : [null]) {
        const request = { packRef: pack.ref, packDirectory, versionRange, rebuild, onLog: this.#job.log };
        await this.#job.workshop.environments[language](request);
      }
    }
  }

  async register({ fetched, test_result, warnings }: Vetted, replace: boolean) {
    const { ref, version, requires, handle } = fetched;
    const registered = await this.server.register(handle, replace);
    const all = [...warnings, ...registered.warnings];
    this.briefing.installed = [
      ...this.briefing.installed.filter((pack) => pack.ref !== ref),
      { ref, version, requires },
    ];
    this.#job.log(`Registered ${ref} ${version}\n`);
    const report = {
      pack_ref: ref,
      pack_version: version,
      test_result,
      tests_skipped: test_result === null,
      warnings: all,
    };
    return { pack_id: registered.pack_id, report };
  }

  async #test(fetched: Fetched, { force }: InstallOptions) {
    const { ref, version, pack } = fetched;
    const plan = planOf(pack, force);
    if (!plan) return undefined;
    const result = await this.server.record(
      await runTests(this.#job, fetched, plan, this.#installed(ref) ? "update" : "install"),
    );
    if (result.status === "passed" || plan.on_failure === "ignore") return { result, warnings: [] };
    const failure = `${ref} ${version}: ${describeFailure(result)}`;
    if (force || plan.on_failure === "warn") return { result, warnings: [failure] };
    throw new AttuneError("BAD_REQUEST", failure, {
      details: { test_result: [`/api/v1/packs/${ref}/tests/${result.id}`] },
    });
  }

  #installed(ref: string) {
    return this.briefing.installed.find((pack) => pack.ref === ref);
  }
}

/** A faulty `testing` block counts as failed tests. Under `force`, registration still warns of it. */
function planOf(pack: LoadedPack, force: boolean) {
  try {
    return planTests(pack.testing, pack.paths);
  } catch (error) {
    if (force) return null;
    throw error;
  }
}
