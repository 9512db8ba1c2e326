/** What a pack job on a runner and the server say to each other. Only such a job's token is let in. */
import * as z from "zod";

export const PACK_JOB_PATH = "/api/v1/pack-jobs/current";

export const PACK_ACTIONS = {
  install: "core.install_pack",
  download: "core.download_packs",
  dependencies: "core.get_pack_dependencies",
  build: "core.build_pack_envs",
  register: "core.register_packs",
  test: "core.test_pack",
} as const;

export const INSTALL_WORKFLOW = "core.install_packs";

export const isPackAction = (ref: string): boolean => Object.values<string>(PACK_ACTIONS).includes(ref);

/** These run with their caller's rights, so nobody else may choose their code or fill in their parameters. */
export const actsForCaller = (ref: string): boolean => isPackAction(ref) || ref === INSTALL_WORKFLOW;

/** A secret parameter: URLs in full, by the form without credentials that the other parameters hold. */
export const Credentials = z.record(z.string(), z.string());
export type Credentials = z.infer<typeof Credentials>;

const Requirement = z.object({ ref: z.string(), range: z.string().nullable() });

export const JobBriefing = z.object({
  installed: z.array(z.object({ ref: z.string(), version: z.string(), requires: z.array(Requirement) })),
  runtimes: z.array(z.object({ ref: z.string(), name: z.string(), aliases: z.array(z.string()) })),
  /** Of every connected runner. */
  interpreters: z.array(z.object({ name: z.string(), versions: z.array(z.string()) })),
  timeout_seconds: z.number(),
  verify_checksums: z.boolean(),
  allow_http: z.boolean(),
});
export type JobBriefing = z.infer<typeof JobBriefing>;

export const ReleasesRequest = z.object({
  ref: z.string(),
  ranges: z.array(z.string()).max(1000),
  registry: z.string().optional(),
});

export const Release = z.object({
  registry: z.string(),
  ref: z.string(),
  version: z.string(),
  sources: z.array(
    z.object({
      type: z.enum(["git", "archive"]),
      url: z.string(),
      ref: z.string().nullable(),
      checksum: z.string().nullable(),
      headers: z.record(z.string(), z.string()),
    }),
  ),
});
export type Release = z.infer<typeof Release>;

export const Releases = z.object({
  releases: z.array(Release),
  searched: z.array(z.string()),
  warnings: z.array(z.string()),
});
export type Releases = z.infer<typeof Releases>;

/** Where a bundle came from, without credentials. Registration adds the user and the time. */
export const Origin = z.object({
  source_type: z.enum(["git", "archive", "local_directory", "local_archive", "upload"]),
  source_url: z.string().nullable(),
  git_ref: z.string().nullable(),
  git_commit: z.string().nullable(),
  checksum: z.string(),
  checksum_verified: z.boolean(),
  registry: z.string().nullable(),
});
export type Origin = z.infer<typeof Origin>;

export const Staged = z.object({ pack_path: z.string() });

/** The `data` of a job that was refused and has no report. Its result's `error` has the message. */
export const JobFailure = z.object({
  code: z.string(),
  details: z.record(z.string(), z.array(z.string())).optional(),
});

export const RegistrationRequest = z.object({ pack_path: z.string(), replace: z.boolean() });
export const Registration = z.object({ pack_id: z.int(), warnings: z.array(z.string()) });
