/** Bundles between the steps of an install, which may run on different runners. */
import { and, eq, gt, lte } from "drizzle-orm";
import { bundleHash } from "../../engine/pack/archive.ts";
import { authorize } from "../../engine/permissions/permits.ts";
import { STAGED_PREFIX } from "../../engine/registry/source.ts";
import type { Origin } from "../../schema/api/pack-jobs.ts";
import { AttuneError } from "../../schema/errors.ts";
import { LIMITS } from "../../schema/limits.ts";
import { stagedBundles } from "../../schema/tables/catalog-staging.ts";
import { catalogDb } from "../../store/databases.ts";
import { putBundle, readBundle } from "../../store/packs/bundles.ts";
import type { Caller } from "../http/route.ts";

const HOUR_MS = 3_600_000;

const expiry = () => new Date(Date.now() - LIMITS.stagingHours * HOUR_MS).toISOString();

/** Asked before any of a pack's code runs, since a runner's owner grants things to packs by their ref. */
export function authorizeInstall(c: Caller, ref: string): void {
  authorize(c.principal, "packs", "install", { ref, pack_ref: ref });
}

/** Gives the handle. */
export async function stage(c: Caller, pack_ref: string, archive: Blob, origin: Origin): Promise<string> {
  authorizeInstall(c, pack_ref);
  const handle = STAGED_PREFIX + crypto.randomUUID();
  const row = {
    handle,
    pack_ref,
    bundle: await bundleHash(archive),
    origin,
    created: new Date().toISOString(),
  };
  const db = catalogDb(c.env);
  await db.batch([
    db.delete(stagedBundles).where(lte(stagedBundles.created, expiry())),
    db.insert(stagedBundles).values(row),
  ]);
  await putBundle(c.env, archive);
  return handle;
}

export async function readStaged(c: Caller, handle: string): Promise<{ archive: Blob; origin: Origin }> {
  const row = await catalogDb(c.env)
    .select()
    .from(stagedBundles)
    .where(and(eq(stagedBundles.handle, handle), gt(stagedBundles.created, expiry())))
    .get();
  if (row) authorizeInstall(c, row.pack_ref);
  const archive = row && (await readBundle(c.env, row.bundle));
  if (row && archive) return { archive, origin: row.origin };
  throw new AttuneError(
    "NOT_FOUND",
    `Nothing is staged as '${handle}'; a handle lasts ${LIMITS.stagingHours} hours`,
  );
}
