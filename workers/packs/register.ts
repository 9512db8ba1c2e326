/** The last step of every install: a pack that has loaded enters the catalog. */
import type { Env } from "../../durable-objects/env.ts";
import { CORE_PACK, type LoadedPack } from "../../engine/pack/model.ts";
import { describeProblem, inOrder, type Problem, refusal } from "../../engine/pack/problems.ts";
import { checkReferences } from "../../engine/pack/references.ts";
import { authorizeComponents } from "../../engine/pack/rights.ts";
import { resolveIn, yieldTo } from "../../engine/pack/settle.ts";
import { authorize } from "../../engine/permissions/permits.ts";
import type { Origin } from "../../schema/api/pack-jobs.ts";
import type { Grant } from "../../schema/definitions.ts";
import { AttuneError, notFound } from "../../schema/errors.ts";
import type { JsonObject } from "../../schema/json.ts";
import type { Pack } from "../../schema/tables/catalog.ts";
import { putBundle } from "../../store/packs/bundles.ts";
import { type Catalogued, readCatalogued, readPack } from "../../store/packs/read.ts";
import { alreadyInstalled, writePack } from "../../store/packs/write.ts";
import { audit } from "../audit.ts";
import { authorizeKeyTemplates, authorizePackCode } from "../auth/authoring.ts";
import { identityOf, nameOf } from "../auth/principal.ts";
import { changeCatalog } from "../catalog/change.ts";
import type { Caller } from "../http/route.ts";
import { rowsOf } from "./rows.ts";

export interface Candidate {
  pack: LoadedPack;
  /** Those that loading gave. */
  warnings: Problem[];
  /** Whether it may take the place of an installed pack of the same ref. */
  replace: boolean;
}

export interface Registered {
  pack: Pack;
  warnings: string[];
}

export interface Fitted extends Candidate {
  catalogued: Catalogued;
  /** The installer's rights over keys, which are asked again for a key that is made later. */
  keyGrants: Grant[];
}

/** Throws what registering would, and changes nothing: for use before slow steps such as tests. */
export async function admitPack(c: Caller, candidate: Candidate): Promise<Fitted> {
  const { ref } = candidate.pack;
  authorize(c.principal, "packs", "install", { ref, pack_ref: ref });
  if (ref === CORE_PACK)
    throw new AttuneError("CONFLICT", "The core pack is part of Attune, and changes only with it");
  return authorizeContents(c, await fit(c.env, candidate));
}

export async function authorizeContents(c: Caller, fitted: Fitted): Promise<Fitted> {
  const { pack } = fitted;
  const { surroundings, ownSets } = fitted.catalogued;
  const permission_sets = [...surroundings.permission_sets, ...ownSets];
  authorizeComponents(c.principal, pack, { actions: surroundings.actions, permission_sets });
  await authorizePackCode(
    c,
    pack.ref,
    pack.sensors.flatMap(({ trigger_refs }) => trigger_refs),
  );
  const keyUse = await authorizeKeyTemplates(
    c,
    [...pack.rules, ...pack.workflows].flatMap(({ keys }) => keys),
  );
  return { ...fitted, keyGrants: keyUse?.grants ?? [] };
}

export async function registerPack(
  c: Caller,
  candidate: Candidate & { archive: Blob; origin: Origin },
): Promise<Registered> {
  const { archive, origin } = candidate;
  const installation = {
    ...origin,
    installed_by: identityOf(c.principal),
    installed_by_login: nameOf(c.principal),
    installed_at: new Date().toISOString(),
  };
  const registered = await commit(c.env, await admitPack(c, candidate), archive, installation);
  const { id, ref, version } = registered.pack;
  audit(c, "pack.installed", { id, ref, details: { version, ...origin } });
  return registered;
}

/** Checks the pack against the catalog. It asks for no permission, which only the server's own start may skip. */
export async function fit(env: Env, { pack, warnings, replace }: Candidate): Promise<Fitted> {
  const catalogued = await readCatalogued(env, pack);
  if (catalogued.installed && !replace) throw alreadyInstalled(pack.ref);
  const yielded = yieldTo(catalogued.occupants, pack);
  const linked = checkReferences(pack, catalogued.surroundings);
  if (linked.errors.length > 0) throw refusal(inOrder(linked.errors));
  return {
    pack: resolveIn(catalogued.surroundings, yielded.pack),
    warnings: [...warnings, ...yielded.warnings, ...linked.warnings],
    replace,
    catalogued,
    keyGrants: [],
  };
}

export async function commit(
  env: Env,
  fitted: Fitted,
  archive: Blob,
  installation: JsonObject | null,
): Promise<Registered> {
  const { ref } = fitted.pack;
  // The bundle goes first: one that no pack names harms nothing, and a pack without its bundle cannot run.
  const bundle = await putBundle(env, archive);
  const { rows, warnings } = await rowsOf(env, fitted, { bundle, installation });
  await changeCatalog(env, { kind: "pack", ref }, () => writePack(env, rows, fitted.replace));
  const pack = await readPack(env, ref);
  if (!pack) throw notFound("Pack", ref);
  return { pack, warnings: inOrder([...fitted.warnings, ...warnings]).map(describeProblem) };
}
