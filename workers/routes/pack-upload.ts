import { readArchive } from "../../engine/pack/archive.ts";
import { loadValidPack } from "../../engine/pack/load.ts";
import type { LoadedPack } from "../../engine/pack/model.ts";
import { checkRuntimeNeeds, languagesOf } from "../../engine/registry/runtime-needs.ts";
import { Item } from "../../schema/api/common.ts";
import { Installed, type InstallOptions, JobQuery } from "../../schema/api/pack-install.ts";
import { PACK_ACTIONS } from "../../schema/api/pack-jobs.ts";
import { isJsonObject } from "../../schema/json.ts";
import { needsOnTarget, route } from "../http/route.ts";
import { installedReply, PENDING, runJob } from "../install/replies.ts";
import { stage } from "../install/staging.ts";
import { admitPack, registerPack } from "../packs/register.ts";
import { readUpload } from "../packs/upload.ts";

/** Whether there is anything to test, build or resolve. */
function needsRunner(pack: LoadedPack, { skip_tests, skip_deps, upgrade }: InstallOptions): boolean {
  if (skip_tests) return false;
  if (isJsonObject(pack.testing) ? pack.testing.enabled !== false : pack.testing !== null) return true;
  if (skip_deps) return false;
  const { problems, warnings } = checkRuntimeNeeds(pack, { runtimes: [], interpreters: [] });
  // An upgrade must not break the packs that depend on this one.
  return (
    upgrade ||
    [problems, warnings, languagesOf(pack), pack.dependencies.packs].some(({ length }) => length > 0)
  );
}

export const packUploadRoutes = [
  route({
    method: "POST",
    path: "/api/v1/packs/upload",
    summary: "Install a pack from an archive in the form field `pack`",
    access: needsOnTarget("packs", "install"),
    accepts: "multipart/form-data",
    query: JobQuery,
    alsoAnswers: PENDING,
    status: 201,
    response: Item(Installed),
    async handler(c) {
      const { archive, origin, options } = await readUpload(c.request);
      const candidate = {
        ...(await loadValidPack(readArchive(archive))),
        replace: options.force || options.upgrade,
      };
      if (needsRunner(candidate.pack, options)) {
        await admitPack(c, candidate);
        const source = await stage(c, candidate.pack.ref, archive, origin);
        return runJob(c, { action: PACK_ACTIONS.install, parameters: { ...options, source } }, c.query.wait);
      }
      const { pack, warnings } = await registerPack(c, { ...candidate, archive, origin });
      const untested = { test_result: null, tests_skipped: true, installed_dependencies: [] };
      return installedReply(c, { pack_ref: pack.ref, pack_version: pack.version, ...untested, warnings });
    },
  }),
];
