import { firstLacking, permitsOf } from "../../engine/permissions/permits.ts";
import { STANDARD_SET } from "../../engine/permissions/standard.ts";
import { AttuneError, notFound } from "../../schema/errors.ts";
import { readPermissionSets, readStanding } from "../../store/identity/grants.ts";
import type { Caller } from "../http/route.ts";

type Refs = readonly string[] | null | undefined;

/**
 * Refuses unless the caller holds every right in these permission sets, and so may give them to another.
 * A set must exist, unless it is `alreadyNamed`: then it may have gone with its pack, and allows nothing.
 */
export async function authorizeHandingOn(c: Caller, refs: Refs, alreadyNamed?: Refs): Promise<void> {
  const named = (refs ?? []).filter((ref) => ref !== STANDARD_SET);
  const sets = await readPermissionSets(c.env, named);
  const unknown = named.find((ref) => !alreadyNamed?.includes(ref) && !sets.some((set) => set.ref === ref));
  if (unknown !== undefined) throw notFound("Permission set", unknown);
  for (const { ref, grants } of sets) {
    const lacking = firstLacking(c.principal, permitsOf(grants));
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
