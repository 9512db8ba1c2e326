/** The install routes. Each request is also the parameters of a core action, and each report is its output. */
import * as z from "zod";
import { ExecutionStatus, Labels } from "../definitions.ts";
import { QueryFlag, QueryInt } from "./common.ts";
import { TestResult } from "./pack-tests.ts";
import { Pack } from "./packs.ts";

const Source = z.string().trim().min(1).max(4096);
const Sources = z.array(Source).min(1).max(100);
const GitRef = z.string().trim().max(255).optional().describe("Of a git source: a branch, tag or commit.");
const Flag = z.boolean().default(false);
const Count = z.int();

export const JobQuery = z.object({
  wait: QueryFlag.default(true).describe(
    "With false, the reply is 202 and the execution; follow its log, then ask /pack-jobs/{id}/result.",
  ),
});

export const ResultQuery = z.object({
  wait: QueryInt.transform((seconds) => Math.min(seconds, 60))
    .default(0)
    .describe("Seconds to hold the reply, up to 60."),
});

/** The `data` of a 202: the execution that does the work. */
export const PendingJob = z.object({
  id: z.int(),
  action_ref: z.string(),
  status: ExecutionStatus,
  waiting_reason: z.string().nullable(),
});
export type PendingJob = z.infer<typeof PendingJob>;

export const Placement = z.object({
  worker_selector: Labels.optional().describe("Labels that the runner which does the work must have."),
});

export const InstallOptions = z.object({
  force: Flag.describe("Replace an installed pack, and go on despite failed tests or unmet dependencies."),
  upgrade: Flag.describe("Replace an installed pack, but only if its tests and dependencies allow."),
  skip_tests: Flag.describe("Implies skip_deps."),
  skip_deps: Flag.describe("Neither check dependencies nor build environments ahead of their first use."),
});
export type InstallOptions = z.infer<typeof InstallOptions>;

/** Where an upload came from, on the uploader's word. No URL, since that could hold credentials. */
export const UploadSource = z.object({
  source_path: Source.refine((path) => !path.includes("://"), "must be a path, not a URL").optional(),
  git_ref: GitRef,
  git_commit: z
    .string()
    .regex(/^[0-9a-f]{40,64}$/, "must be a commit's whole hash")
    .optional(),
});
export type UploadSource = z.infer<typeof UploadSource>;

export const InstallRequest = InstallOptions.extend({
  source: Source.describe("A git or archive URL, a path on a runner, or a reference such as slack@^2."),
  url: Source.optional().describe("The source, when `source` is only its kind: git or archive."),
  ref_spec: GitRef,
  checksum: z.string().optional().describe("What the archive or the files must hash to, as algorithm:hex."),
  registry: Source.optional().describe("Search only this registry: a name, or the URL of an index."),
  no_registry: Flag,
});
export type InstallRequest = z.infer<typeof InstallRequest>;

export const RegisterRequest = InstallOptions.extend({ path: Source.describe("On a runner.") });

export const InstallReport = z.object({
  pack_ref: z.string(),
  pack_version: z.string(),
  test_result: TestResult.nullable(),
  tests_skipped: z.boolean(),
  installed_dependencies: z.array(z.object({ pack_ref: z.string(), pack_version: z.string() })),
  warnings: z.array(z.string()),
});
export type InstallReport = z.infer<typeof InstallReport>;

export const Installed = InstallReport.extend({ pack: Pack }).meta({ id: "InstalledPack" });
export type Installed = z.infer<typeof Installed>;

export const DownloadRequest = z.object({
  packs: Sources,
  ref_spec: GitRef,
  registry_url: Source.optional(),
  with_dependencies: Flag.describe("Also download what they need from the registries."),
});
export type DownloadRequest = z.infer<typeof DownloadRequest>;

export const DownloadReport = z.object({
  downloaded_packs: z.array(
    z.object({
      source: z.string(),
      source_type: z.string(),
      pack_path: z.string().describe("A handle for the next steps, good for a day."),
      pack_ref: z.string(),
      pack_version: z.string(),
      git_commit: z.string().nullable(),
      checksum: z.string(),
    }),
  ),
  failed_packs: z.array(z.object({ source: z.string(), error: z.string() })),
  pack_paths: z.array(z.string()),
  total_count: Count,
  success_count: Count,
  failure_count: Count,
});
export type DownloadReport = z.infer<typeof DownloadReport>;

export const DependenciesRequest = z.object({ pack_paths: Sources });
export type DependenciesRequest = z.infer<typeof DependenciesRequest>;

const Dependency = z.object({ pack_ref: z.string(), version_spec: z.string(), required_by: z.string() });
const RuntimeNeed = z.object({ version: z.string().nullable(), manifest: z.string().nullable() }).nullable();

export const DependenciesReport = z.object({
  dependencies: z.array(Dependency.extend({ already_installed: z.boolean() })),
  runtime_requirements: z.record(
    z.string(),
    z.object({
      pack_ref: z.string(),
      runtimes: z.array(z.string()),
      python: RuntimeNeed,
      nodejs: RuntimeNeed,
    }),
  ),
  missing_dependencies: z.array(Dependency),
  analyzed_packs: z.array(
    z.object({
      pack_ref: z.string(),
      pack_path: z.string(),
      has_dependencies: z.boolean(),
      dependency_count: Count,
    }),
  ),
  errors: z.array(z.object({ pack_path: z.string(), error: z.string() })),
});
export type DependenciesReport = z.infer<typeof DependenciesReport>;

export const BuildRequest = z.object({
  pack_paths: Sources,
  skip_python: Flag,
  skip_nodejs: Flag,
  force_rebuild: Flag,
});
export type BuildRequest = z.infer<typeof BuildRequest>;

const FailedPack = z.object({ pack_ref: z.string().nullable(), pack_path: z.string(), error: z.string() });
const Totals = { total_packs: Count, success_count: Count, failure_count: Count, duration_ms: z.number() };

export const BuildReport = z.object({
  built_environments: z.array(
    z.object({
      pack_ref: z.string(),
      pack_path: z.string(),
      environments: z.array(z.string()),
      duration_ms: z.number(),
    }),
  ),
  failed_environments: z.array(FailedPack),
  summary: z.object({ ...Totals, python_envs_built: Count, nodejs_envs_built: Count }),
});
export type BuildReport = z.infer<typeof BuildReport>;

export const RegisterBatchRequest = InstallOptions.extend({ pack_paths: Sources });
export type RegisterBatchRequest = z.infer<typeof RegisterBatchRequest>;

export const RegisterBatchReport = z.object({
  registered_packs: z.array(
    InstallReport.omit({ installed_dependencies: true }).extend({ pack_id: z.int(), pack_path: z.string() }),
  ),
  failed_packs: z.array(FailedPack),
  summary: z.object(Totals),
});
export type RegisterBatchReport = z.infer<typeof RegisterBatchReport>;

export const TestRequest = Placement.extend({
  runtime: z.string().min(1).optional().describe("Only the suites of this name, type or language."),
});
