import type { PackJob } from "../jobs/pack-job.ts";

/** By the name that follows `job:` in a core action's entry point. */
export const PACK_JOBS = new Map<string, PackJob>();
