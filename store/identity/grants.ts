import { eq, inArray, or, type SQL } from "drizzle-orm";
import { type Permit, permitsOf } from "../../engine/permissions/permits.ts";
import {
  type Identity,
  identities,
  identityRoles,
  type PermissionSet,
  permissionAssignments,
  permissionSetRoles,
  permissionSets,
} from "../../schema/tables/catalog-identity.ts";
import { isOneOf } from "../conditions.ts";
import { catalogDb, type Database } from "../databases.ts";
import type { StoreEnv } from "../env.ts";

export const ADMIN_SET = "core.admin";

/** An identity with all that it holds, directly or through its roles. */
export interface Standing {
  identity: Identity;
  permission_set_refs: string[];
  permits: Permit[];
}

function heldBy(db: Database, identity: number): SQL | undefined {
  const direct = db
    .select({ ref: permissionAssignments.permission_set_ref })
    .from(permissionAssignments)
    .where(eq(permissionAssignments.identity, identity));
  const throughRoles = db
    .select({ ref: permissionSetRoles.permission_set_ref })
    .from(identityRoles)
    .innerJoin(permissionSetRoles, eq(permissionSetRoles.role, identityRoles.role))
    .where(eq(identityRoles.identity, identity));
  return or(inArray(permissionSets.ref, direct), inArray(permissionSets.ref, throughRoles));
}

export async function readStanding(env: StoreEnv, id: number): Promise<Standing | undefined> {
  const db = catalogDb(env);
  const [[identity], sets] = await db.batch([
    db.select().from(identities).where(eq(identities.id, id)),
    db.select().from(permissionSets).where(heldBy(db, id)).orderBy(permissionSets.ref),
  ]);
  if (!identity) return undefined;
  const permits = permitsOf(sets.flatMap((set) => set.grants));
  return { identity, permission_set_refs: sets.map((set) => set.ref), permits };
}

/** Those of them that exist. */
export async function readPermissionSets(env: StoreEnv, refs: readonly string[]): Promise<PermissionSet[]> {
  if (refs.length === 0) return [];
  return catalogDb(env).select().from(permissionSets).where(isOneOf(permissionSets.ref, refs));
}
