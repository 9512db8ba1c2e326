import { firstLacking, permitsOf } from "../../engine/permissions/permits.ts";
import { STANDARD_SET } from "../../engine/permissions/standard.ts";
import { AttuneError, notFound } from "../../schema/errors.ts";
import { readPermissionSets, readStanding } from "../../store/identity/grants.ts";
import type { Caller } from "../http/route.ts";

/** Refuses unless the caller holds every right in these permission sets, and so may give them to another. */
export async function authorizeHandingOn(
  c: Caller,
  refs: readonly string[] | null | undefined,
): Promise<void> {
  const named = (refs ?? []).filter((ref) => ref !== STANDARD_SET);
  const sets = await readPermissionSets(c.env, named);
  for (const ref of named) {
    const set = sets.find((candidate) => candidate.ref === ref);
    if (!set) throw notFound("Permission set", ref);
    const lacking = firstLacking(c.principal, permitsOf(set.grants));
    if (lacking)
      throw new AttuneError(
        "FORBIDDEN",
        `You cannot hand on '${ref}': it includes ${lacking}, which you lack`,
      );
  }
}

/** Whoever sets an identity's password or gets a token for it can act as it, so must hold all that it holds. */
export async function authorizeActingAs(c: Caller, identity: number): Promise<void> {
  const lacking = firstLacking(c.principal, (await readStanding(c.env, identity))?.permits ?? []);
  if (lacking) throw new AttuneError("FORBIDDEN", `This identity holds ${lacking}, which you lack`);
}
