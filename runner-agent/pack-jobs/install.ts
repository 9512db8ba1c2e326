/** The jobs that take one pack all the way: `core.install_pack` and `core.test_pack`. */
import * as z from "zod";
import { readArchive } from "../../engine/pack/archive.ts";
import { loadValidPack } from "../../engine/pack/load.ts";
import { planTests } from "../../engine/pack-tests/plan.ts";
import { selectSuites } from "../../engine/pack-tests/select.ts";
import { describeFailure } from "../../engine/pack-tests/verdict.ts";
import { resolveDependencies } from "../../engine/registry/dependencies.ts";
import { type InstallReport, InstallRequest } from "../../schema/api/pack-install.ts";
import { AttuneError } from "../../schema/errors.ts";
import type { PackJob, PackJobContext } from "../jobs/pack-job.ts";
import { checksDependencies, Installer, type Vetted } from "./installer.ts";
import { runTests } from "./run-tests.ts";
import { JobServer } from "./server.ts";

/** Nothing is registered until the pack and all that it needs have been built and tested. */
export async function installPack(job: PackJobContext): ReturnType<PackJob> {
  const request = InstallRequest.parse(job.parameters);
  const installer = await Installer.open(job);
  const { fetcher, briefing } = installer;
  const wanted = await fetcher.fetch(request.source, request);
  installer.checkVacant(wanted, request);

  const offers = request.no_registry
    ? undefined
    : (ref: string, ranges: string[]) => fetcher.offers(ref, ranges, request.registry);
  const { order, problems } = checksDependencies(request)
    ? await resolveDependencies([wanted], briefing.installed, offers)
    : { order: [], problems: [] };
  const warnings = [...installer.overrule(problems, request)];

  const needed: Vetted[] = [];
  for (const fetched of order.filter((pack) => pack !== wanted))
    needed.push(await installer.vet(fetched, request));
  const vetted = await installer.vet(wanted, request);

  for (const dependency of needed) {
    const { report } = await installer.register(dependency, false);
    warnings.push(...report.warnings.map((warning) => `${report.pack_ref}: ${warning}`));
  }
  const { report } = await installer.register(
    { ...vetted, warnings: [...warnings, ...vetted.warnings] },
    request.force || request.upgrade,
  );
  const installed_dependencies = needed.map(({ fetched }) => ({
    pack_ref: fetched.ref,
    pack_version: fetched.version,
  }));
  return { data: { ...report, installed_dependencies } satisfies InstallReport };
}

export async function testPack(job: PackJobContext): ReturnType<PackJob> {
  const { pack_ref, runtime } = z
    .object({ pack_ref: z.string(), runtime: z.string().optional() })
    .parse(job.parameters);
  const server = new JobServer(job);
  const archive = await server.bundle("installed", pack_ref);
  const { pack } = await loadValidPack(readArchive(archive));
  const plan = planTests(pack.testing, pack.paths);
  if (!plan) throw new AttuneError("BAD_REQUEST", `Pack '${pack_ref}' has no tests`);
  const data = await server.record(
    await runTests(job, { pack, archive }, selectSuites(plan, runtime), "manual"),
  );
  return { data, error: data.status === "failed" ? describeFailure(data) : undefined };
}
