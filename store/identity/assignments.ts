/** Who holds which permission set, directly or through a role, in the shapes that the API shows. */
import { eq, type SQL } from "drizzle-orm";
import {
  identityRoles,
  permissionAssignments,
  permissionSetRoles,
  permissionSets,
} from "../../schema/tables/catalog-identity.ts";
import type { Database } from "../databases.ts";

export function readAssignments(db: Database, which: SQL | undefined) {
  const { id, identity, permission_set_ref, created } = permissionAssignments;
  return db
    .select({ id, identity_id: identity, permission_set_id: permissionSets.id, permission_set_ref, created })
    .from(permissionAssignments)
    .innerJoin(permissionSets, eq(permissionSets.ref, permission_set_ref))
    .where(which)
    .orderBy(permission_set_ref);
}

export function readIdentityRoles(db: Database, which: SQL | undefined) {
  const { id, identity, role, created } = identityRoles;
  return db
    .select({ id, identity_id: identity, role, created })
    .from(identityRoles)
    .where(which)
    .orderBy(role);
}

export function readSetRoles(db: Database, which?: SQL) {
  const { id, permission_set_ref, role, created } = permissionSetRoles;
  return db
    .select({ id, permission_set_id: permissionSets.id, permission_set_ref, role, created })
    .from(permissionSetRoles)
    .innerJoin(permissionSets, eq(permissionSets.ref, permission_set_ref))
    .where(which)
    .orderBy(role);
}
