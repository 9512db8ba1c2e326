/** A pack job has no rights of its own: it acts with those of whoever asked for it. */
import { findRecord } from "../../durable-objects/records.ts";
import { forbidden, scopesFor } from "../../engine/permissions/permits.ts";
import { INSTALL_WORKFLOW, isPackAction } from "../../schema/api/pack-jobs.ts";
import { AttuneError } from "../../schema/errors.ts";
import { permitsOfSets, principalFor } from "../auth/authenticate.ts";
import type { Principal, PrincipalOf } from "../auth/principal.ts";
import type { Caller, Context } from "../http/route.ts";

/** The same call as the sponsor's own. Refuses unless the sponsor may install something. */
export async function asSponsor(c: Context & { principal: PrincipalOf<"execution"> }): Promise<Caller> {
  if (!isPackAction(c.principal.action_ref))
    throw new AttuneError("FORBIDDEN", "Only the core pack's install actions may call this");
  const principal = await sponsorOf(c, c.principal);
  if (scopesFor(principal, "packs", "install").length === 0) throw forbidden("packs", "install");
  return { ...c, principal };
}

/**
 * A user's rights count only if the user started the job, or core's own workflow, directly. Any other workflow
 * or action may have been written by someone else, and has just the permission sets that were handed to it.
 */
async function sponsorOf(c: Context, job: PrincipalOf<"execution">): Promise<Principal> {
  const own = await findRecord(c.env, "execution", job.execution);
  const parent = own?.parent ? await findRecord(c.env, "execution", own.parent) : undefined;
  const asked = parent?.action_ref === INSTALL_WORKFLOW ? parent : own;
  if (asked?.executor && asked.parent === null && asked.rule_ref === null)
    return principalFor(c, { token_type: "access", identity: asked.executor });
  return { ...job, permits: await permitsOfSets(c, asked?.permission_set_refs ?? []) };
}
