import { and, eq } from "drizzle-orm";
import * as z from "zod";
import { IdParams, Item, Success } from "../../../schema/api/common.ts";
import {
  Assignment,
  CreateAssignment,
  PermissionSet,
  RoleAssignment,
  RoleParams,
  RoleRequest,
  SetRole,
} from "../../../schema/api/identities.ts";
import { AttuneError, invalid, notFound } from "../../../schema/errors.ts";
import type { JsonObject } from "../../../schema/json.ts";
import {
  identityRoles,
  permissionAssignments,
  permissionSetRoles,
  permissionSets,
} from "../../../schema/tables/catalog-identity.ts";
import { equalsIfGiven } from "../../../store/conditions.ts";
import { catalogDb } from "../../../store/databases.ts";
import { explainConstraint } from "../../../store/failures.ts";
import { readAssignments, readSetRoles } from "../../../store/identity/assignments.ts";
import { findIdentity, keepingAnAdmin } from "../../../store/identity/identities.ts";
import { audit } from "../../audit.ts";
import { authorizeHandingOn } from "../../auth/hand-on.ts";
import { forgetRecentAccess } from "../../auth/recent.ts";
import { mustExist } from "../../catalog/reads.ts";
import { success } from "../../http/responses.ts";
import { type Caller, needs, orSelf, route } from "../../http/route.ts";

const already = (message: string) => explainConstraint(new AttuneError("CONFLICT", message));

function noteChange(
  c: Caller,
  event: string,
  subject: { id: number; ref: string },
  details: JsonObject,
): void {
  forgetRecentAccess();
  audit(c, `permission.${event}`, { id: subject.id, ref: subject.ref, details });
}

async function findSet(c: Caller, id: number) {
  const set = await catalogDb(c.env).select().from(permissionSets).where(eq(permissionSets.id, id)).get();
  if (!set) throw notFound("Permission set", id);
  return set;
}

async function assign(
  c: Caller,
  { permission_set_ref, identity_id, identity_login }: CreateAssignment,
): Promise<Assignment> {
  const named = identity_id ?? identity_login;
  if (named === undefined) throw invalid({ identity_id: ["is required, unless identity_login is given"] });
  const { id: identity, login } = await findIdentity(c.env, named);
  const set = await mustExist(c.env, "permission set", permissionSets, permission_set_ref);
  await authorizeHandingOn(c, [set.ref]);
  const { id, created } = await catalogDb(c.env)
    .insert(permissionAssignments)
    .values({ identity, permission_set_ref, created: new Date().toISOString() })
    .returning()
    .get()
    .catch(already(`'${login}' already has '${set.ref}'`));
  noteChange(c, "assigned", set, { login });
  return { id, identity_id: identity, permission_set_id: set.id, permission_set_ref, created };
}

const reading = needs("permissions", "read");
const managing = needs("permissions", "manage");

export const permissionRoutes = [
  route({
    method: "GET",
    path: "/api/v1/permissions/sets",
    summary: "List permission sets",
    access: reading,
    query: z.object({ pack_ref: z.string().optional() }),
    response: z.array(PermissionSet),
    async handler(c) {
      const db = catalogDb(c.env);
      const { id, ref, pack_ref, label, description, grants } = permissionSets;
      const [sets, roles] = await Promise.all([
        db
          .select({ id, ref, pack_ref, label, description, grants })
          .from(permissionSets)
          .where(equalsIfGiven(pack_ref, c.query.pack_ref))
          .orderBy(ref),
        readSetRoles(db),
      ]);
      return sets.map((set) => ({
        ...set,
        roles: roles.filter((role) => role.permission_set_id === set.id),
      }));
    },
  }),
  route({
    method: "GET",
    path: "/api/v1/identities/{id}/permissions",
    summary: "List the permission sets assigned directly to an identity",
    access: orSelf(reading),
    params: IdParams,
    response: z.array(Assignment),
    async handler(c) {
      const { id } = await findIdentity(c.env, c.params.id);
      return readAssignments(catalogDb(c.env), eq(permissionAssignments.identity, id));
    },
  }),
  route({
    method: "POST",
    path: "/api/v1/permissions/assignments",
    summary: "Give an identity a permission set that the caller holds",
    access: managing,
    body: CreateAssignment,
    status: 201,
    response: Item(Assignment),
    handler: async (c) => ({ data: await assign(c, c.body) }),
  }),
  route({
    method: "DELETE",
    path: "/api/v1/permissions/assignments/{id}",
    summary: "Take a permission set from an identity",
    access: managing,
    params: IdParams,
    response: Success,
    async handler(c) {
      const db = catalogDb(c.env);
      const named = eq(permissionAssignments.id, c.params.id);
      const [assignment] = await readAssignments(db, named);
      if (!assignment) throw notFound("Assignment", c.params.id);
      const { permission_set_id: id, permission_set_ref: ref } = assignment;
      const { login } = await findIdentity(c.env, assignment.identity_id);
      await keepingAnAdmin(db, db.delete(permissionAssignments).where(named));
      noteChange(c, "unassigned", { id, ref }, { login });
      return success(`'${login}' no longer has '${ref}'`);
    },
  }),
  route({
    method: "POST",
    path: "/api/v1/permissions/sets/{id}/roles",
    summary: "Give a role a permission set that the caller holds",
    access: managing,
    params: IdParams,
    body: RoleRequest,
    status: 201,
    response: Item(SetRole),
    async handler(c) {
      const { role } = c.body;
      const set = await findSet(c, c.params.id);
      await authorizeHandingOn(c, [set.ref]);
      const added = await catalogDb(c.env)
        .insert(permissionSetRoles)
        .values({ permission_set_ref: set.ref, role, created: new Date().toISOString() })
        .returning()
        .get()
        .catch(already(`The role '${role}' already has '${set.ref}'`));
      noteChange(c, "assigned", set, { role });
      return { data: { ...added, permission_set_id: set.id } };
    },
  }),
  route({
    method: "DELETE",
    path: "/api/v1/permissions/sets/{id}/roles/{role}",
    summary: "Take a permission set from a role",
    access: managing,
    params: RoleParams,
    response: Success,
    async handler(c) {
      const { role } = c.params;
      const set = await findSet(c, c.params.id);
      const db = catalogDb(c.env);
      const named = and(
        eq(permissionSetRoles.permission_set_ref, set.ref),
        eq(permissionSetRoles.role, role),
      );
      if ((await db.$count(permissionSetRoles, named)) === 0) throw notFound("Role", role);
      await keepingAnAdmin(db, db.delete(permissionSetRoles).where(named));
      noteChange(c, "unassigned", set, { role });
      return success(`The role '${role}' no longer has '${set.ref}'`);
    },
  }),
  route({
    method: "POST",
    path: "/api/v1/identities/{id}/roles",
    summary: "Give an identity a role whose permission sets the caller holds",
    access: managing,
    params: IdParams,
    body: RoleRequest,
    status: 201,
    response: Item(RoleAssignment),
    async handler(c) {
      const { role } = c.body;
      const { id, login } = await findIdentity(c.env, c.params.id);
      const db = catalogDb(c.env);
      const sets = await readSetRoles(db, eq(permissionSetRoles.role, role));
      await authorizeHandingOn(
        c,
        sets.map(({ permission_set_ref }) => permission_set_ref),
      );
      const added = await db
        .insert(identityRoles)
        .values({ identity: id, role, created: new Date().toISOString() })
        .returning()
        .get()
        .catch(already(`'${login}' already has the role '${role}'`));
      noteChange(c, "role_assigned", { id, ref: login }, { role });
      return { data: { id: added.id, identity_id: id, role, created: added.created } };
    },
  }),
  route({
    method: "DELETE",
    path: "/api/v1/identities/{id}/roles/{role}",
    summary: "Take a role from an identity",
    access: managing,
    params: RoleParams,
    response: Success,
    async handler(c) {
      const { role } = c.params;
      const { id, login } = await findIdentity(c.env, c.params.id);
      const db = catalogDb(c.env);
      const named = and(eq(identityRoles.identity, id), eq(identityRoles.role, role));
      if ((await db.$count(identityRoles, named)) === 0) throw notFound("Role", role);
      await keepingAnAdmin(db, db.delete(identityRoles).where(named));
      noteChange(c, "role_unassigned", { id, ref: login }, { role });
      return success(`'${login}' no longer has the role '${role}'`);
    },
  }),
];
