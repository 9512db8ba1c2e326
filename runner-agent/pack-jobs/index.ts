import { AttuneError } from "../../schema/errors.ts";
import type { PackJob } from "../jobs/pack-job.ts";
import { buildPackEnvs, downloadPacks, getPackDependencies, registerPacks } from "./batches.ts";
import { installPack, testPack } from "./install.ts";

/** Keeps a refusal's code and details, so that the route which waits for the job can answer with them. */
function reporting(packJob: PackJob): PackJob {
  return (context) =>
    packJob(context).catch((error) => {
      if (!(error instanceof AttuneError)) throw error;
      const { code, details, message } = error;
      return { data: { code, ...(details && { details }) }, error: message };
    });
}

/** By the name that follows `job:` in a core action's entry point. */
export const PACK_JOBS = new Map<string, PackJob>([
  ["install_pack", reporting(installPack)],
  ["test_pack", reporting(testPack)],
  ["download_packs", reporting(downloadPacks)],
  ["get_pack_dependencies", reporting(getPackDependencies)],
  ["build_pack_envs", reporting(buildPackEnvs)],
  ["register_packs", reporting(registerPacks)],
]);
