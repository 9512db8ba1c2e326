/** An installed pack, read again from its bundle: what was edited or deleted through the API returns to the files' version. */
import { eq } from "drizzle-orm";
import { readArchive } from "../../engine/pack/archive.ts";
import { loadValidPack } from "../../engine/pack/load.ts";
import { describeProblem } from "../../engine/pack/problems.ts";
import { parseWorkflow } from "../../engine/workflow/definition.ts";
import type { WorkflowSyncReport, WorkflowValidationReport } from "../../schema/api/pack-reload.ts";
import { AttuneError } from "../../schema/errors.ts";
import { actions, type Pack, type Workflow, workflows } from "../../schema/tables/catalog.ts";
import { isOneOf } from "../../store/conditions.ts";
import { catalogDb } from "../../store/databases.ts";
import type { StoreEnv } from "../../store/env.ts";
import { readBundle } from "../../store/packs/bundles.ts";
import { writeComponents } from "../../store/packs/write.ts";
import { audit } from "../audit.ts";
import { changeCatalog } from "../catalog/change.ts";
import type { Caller } from "../http/route.ts";
import { authorizeContents, commit, fit, type Registered } from "./register.ts";
import { workflowRows } from "./rows.ts";

async function reread(c: Caller, { ref, bundle }: Pack) {
  if (!bundle)
    throw new AttuneError("BAD_REQUEST", `The pack '${ref}' was made through the API, and has no files`);
  const archive = await readBundle(c.env, bundle);
  if (!archive)
    throw new AttuneError("CONFLICT", `The files of '${ref}' are missing from storage; install it again`);
  const loaded = await loadValidPack(readArchive(archive));
  return {
    archive,
    loaded,
    fitted: await authorizeContents(c, await fit(c.env, { ...loaded, replace: true })),
  };
}

export async function reloadPack(c: Caller, installed: Pack): Promise<Registered> {
  const { archive, fitted } = await reread(c, installed);
  const registered = await commit(c.env, fitted, archive, installed.installation);
  audit(c, "pack.reloaded", installed);
  return registered;
}

const workflowsOf = (env: StoreEnv, packRef: string) =>
  catalogDb(env).select().from(workflows).where(eq(workflows.pack_ref, packRef));

export async function syncWorkflows(c: Caller, installed: Pack): Promise<WorkflowSyncReport> {
  const pack_ref = installed.ref;
  if (!installed.bundle) return { pack_ref, loaded_count: 0, registered_count: 0, workflows: [], errors: [] };
  const { loaded, fitted } = await reread(c, installed);
  const rows = workflowRows(fitted);
  const theirActions = fitted.pack.actions.filter(({ ref }) => rows.some((row) => row.ref === ref));
  const before = await workflowsOf(c.env, pack_ref);
  await changeCatalog(c.env, { kind: "pack", ref: pack_ref }, () =>
    writeComponents(c.env, pack_ref, { actions: theirActions, workflows: rows }),
  );
  audit(c, "pack.workflows_synced", installed);

  const synced = (await workflowsOf(c.env, pack_ref)).flatMap(({ id, ref }) => {
    const file = rows.find((row) => row.ref === ref)?.source.file;
    const warnings = fitted.warnings.filter((warning) => warning.file === file).map(describeProblem);
    return file
      ? { ref_name: ref, created: !before.some((row) => row.id === id), workflow_def_id: id, warnings }
      : [];
  });
  const errors = loaded.pack.workflows
    .filter(({ ref }) => !rows.some((row) => row.ref === ref))
    .map(({ ref }) => `'${ref}' was made through the API and stays`);
  return {
    pack_ref,
    loaded_count: loaded.pack.workflows.length,
    registered_count: synced.length,
    workflows: synced,
    errors,
  };
}

/** Checks the workflows as the catalog holds them, API-made ones too: an action that they run may since have gone. */
export async function validateWorkflows(env: StoreEnv, pack_ref: string): Promise<WorkflowValidationReport> {
  const checked = (await workflowsOf(env, pack_ref)).map(checkDefinition);
  const needed = checked.flatMap(({ runs }) => runs);
  const found = await catalogDb(env)
    .select({ ref: actions.ref })
    .from(actions)
    .where(isOneOf(actions.ref, needed));
  const existing = new Set(found.map(({ ref }) => ref));
  const faulty = checked.flatMap(({ ref, faults, runs }): [string, string[]][] => {
    const missing = runs
      .filter((action) => !existing.has(action))
      .map((action) => `the action '${action}' is not installed`);
    return faults.length + missing.length > 0 ? [[ref, [...faults, ...missing]]] : [];
  });
  return {
    pack_ref,
    validated_count: checked.length,
    error_count: faulty.length,
    errors: Object.fromEntries(faulty),
  };
}

function checkDefinition({ ref, pack_ref, definition }: Workflow): {
  ref: string;
  faults: string[];
  runs: string[];
} {
  try {
    return { ref, faults: [], runs: parseWorkflow(definition, pack_ref).actions };
  } catch (error) {
    if (!(error instanceof AttuneError)) throw error;
    return { ref, faults: [error.message], runs: [] };
  }
}
