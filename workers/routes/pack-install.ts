/** Installing and testing packs. Each route runs one of core's actions on a runner, and replies with its report. */
import * as z from "zod";
import { findRecord } from "../../durable-objects/records.ts";
import { readArchive } from "../../engine/pack/archive.ts";
import { loadValidPack } from "../../engine/pack/load.ts";
import { planTests } from "../../engine/pack-tests/plan.ts";
import { authorize } from "../../engine/permissions/permits.ts";
import { parseChecksum } from "../../engine/registry/checksum.ts";
import { checkGitRef, parseSource } from "../../engine/registry/source.ts";
import { IdParams, Item, RefParams } from "../../schema/api/common.ts";
import {
  BuildReport,
  BuildRequest,
  DependenciesReport,
  DependenciesRequest,
  DownloadReport,
  DownloadRequest,
  Installed,
  InstallRequest,
  JobQuery,
  Placement,
  RegisterBatchReport,
  RegisterBatchRequest,
  RegisterRequest,
  ResultQuery,
  TestRequest,
} from "../../schema/api/pack-install.ts";
import { isPackAction, PACK_ACTIONS } from "../../schema/api/pack-jobs.ts";
import { TestReply } from "../../schema/api/pack-tests.ts";
import { AttuneError, invalid, notFound } from "../../schema/errors.ts";
import { readBundle } from "../../store/packs/bundles.ts";
import { identityOf } from "../auth/principal.ts";
import { packKind } from "../catalog/kinds/packs.ts";
import { findFor } from "../catalog/reads.ts";
import { needsOnTarget, route } from "../http/route.ts";
import type { JobRequest } from "../install/jobs.ts";
import { PENDING, replyFor, runJob } from "../install/replies.ts";

/** Which packs a source holds is known only once it is fetched; staging then asks again. */
const access = needsOnTarget("packs", "install");

function batchRoute(
  name: string,
  summary: string,
  action: string,
  request: z.ZodType<JobRequest["parameters"]>,
  report: z.ZodType,
) {
  return route({
    method: "POST",
    path: `/api/v1/packs/${name}`,
    summary,
    access,
    query: JobQuery,
    alsoAnswers: PENDING,
    body: z.intersection(request, Placement),
    response: Item(report),
    handler(c) {
      const { worker_selector, ...parameters } = c.body;
      return runJob(c, { action, parameters, worker_selector }, c.query.wait);
    },
  });
}

/** Older clients give the kind as `source`, and the source as `url`. */
function sourceOf({ source, url }: InstallRequest): string {
  if (url === undefined || !["git", "archive", "url"].includes(source)) return source;
  return source === "git" && /^(https?|file):/i.test(url) ? `git+${url}` : url;
}

export const packInstallRoutes = [
  route({
    method: "POST",
    path: "/api/v1/packs/install",
    summary: "Install a pack from git, an archive, a runner's disk or a registry",
    access,
    query: JobQuery,
    alsoAnswers: PENDING,
    body: InstallRequest.extend(Placement.shape),
    status: 201,
    response: Item(Installed),
    handler(c) {
      const { worker_selector, url: _, ...options } = c.body;
      const source = sourceOf(c.body);
      parseSource(source, { registries: !options.no_registry });
      if (options.ref_spec) checkGitRef(options.ref_spec);
      if (options.checksum) parseChecksum(options.checksum);
      return runJob(
        c,
        { action: PACK_ACTIONS.install, parameters: { ...options, source }, worker_selector },
        c.query.wait,
      );
    },
  }),

  route({
    method: "POST",
    path: "/api/v1/packs/register",
    summary: "Install a pack from a runner's disk",
    access,
    query: JobQuery,
    alsoAnswers: PENDING,
    body: RegisterRequest.extend(Placement.shape),
    status: 201,
    response: Item(Installed),
    handler(c) {
      const { worker_selector, path: source, ...options } = c.body;
      const parsed = parseSource(source);
      if (parsed.type !== "local" && parsed.type !== "staged")
        throw invalid({ path: ["must be an absolute path on a runner"] });
      return runJob(
        c,
        { action: PACK_ACTIONS.install, parameters: { ...options, source }, worker_selector },
        c.query.wait,
      );
    },
  }),

  batchRoute("download", "Download and stage packs", PACK_ACTIONS.download, DownloadRequest, DownloadReport),
  batchRoute(
    "dependencies",
    "List what staged packs need",
    PACK_ACTIONS.dependencies,
    DependenciesRequest,
    DependenciesReport,
  ),
  batchRoute("build-envs", "Build staged packs' environments", PACK_ACTIONS.build, BuildRequest, BuildReport),
  batchRoute(
    "register-batch",
    "Test and register staged packs",
    PACK_ACTIONS.register,
    RegisterBatchRequest,
    RegisterBatchReport,
  ),

  route({
    method: "POST",
    path: "/api/v1/packs/{ref}/test",
    summary: "Run an installed pack's tests",
    access,
    params: RefParams,
    query: JobQuery,
    alsoAnswers: PENDING,
    body: TestRequest,
    response: Item(TestReply),
    async handler(c) {
      const { ref, bundle } = await findFor(c, "install", packKind, c.params.ref);
      const archive = bundle && (await readBundle(c.env, bundle));
      const pack = archive && (await loadValidPack(readArchive(archive))).pack;
      if (!pack || !planTests(pack.testing, pack.paths))
        throw new AttuneError("BAD_REQUEST", `Pack '${ref}' has no tests`);
      const { runtime, ...placement } = c.body;
      const parameters = { pack_ref: ref, ...(runtime && { runtime }) };
      return runJob(c, { action: PACK_ACTIONS.test, parameters, ...placement }, c.query.wait);
    },
  }),

  route({
    method: "GET",
    path: "/api/v1/pack-jobs/{id}/result",
    summary: "Get the reply that an install or test route would have waited for; 202 until there is one",
    access,
    params: IdParams,
    query: ResultQuery,
    alsoAnswers: { ...PENDING, 201: Item(Installed) },
    response: Item(
      z.union([Installed, DownloadReport, DependenciesReport, BuildReport, RegisterBatchReport, TestReply]),
    ),
    async handler(c) {
      const job = await findRecord(c.env, "execution", c.params.id);
      if (!job || !isPackAction(job.action_ref)) throw notFound("Pack job", c.params.id);
      const { id, action_ref: ref, pack_ref, parent, executor } = job;
      const isOwn = c.principal.token_type === "access" && executor === identityOf(c.principal);
      if (!isOwn) authorize(c.principal, "executions", "read", { ref, pack_ref, execution: id, parent });
      return replyFor(c, await c.env.ACTION_QUEUE.getByName(ref).awaitFinal(id, c.query.wait));
    },
  }),
];
