import { and, eq, getTableColumns } from "drizzle-orm";
import { IdParams, Item, List, Success } from "../../../schema/api/common.ts";
import { CreateIdentity, Identity, IdentityQuery, UpdateIdentity } from "../../../schema/api/identities.ts";
import { keys } from "../../../schema/tables/catalog.ts";
import {
  identities,
  identityRoles,
  permissionAssignments,
  type Identity as Stored,
} from "../../../schema/tables/catalog-identity.ts";
import { equalsIfGiven, isOneOf, matchesSearch } from "../../../store/conditions.ts";
import { catalogDb } from "../../../store/databases.ts";
import { readAssignments, readIdentityRoles } from "../../../store/identity/assignments.ts";
import {
  createIdentity,
  findIdentity,
  keepingAnAdmin,
  updateIdentity,
} from "../../../store/identity/identities.ts";
import { audit } from "../../audit.ts";
import { authorizeActingAs } from "../../auth/hand-on.ts";
import { forgetRecentAccess } from "../../auth/recent.ts";
import { listRows, pageOf } from "../../http/paging.ts";
import { success } from "../../http/responses.ts";
import { type Caller, needs, route } from "../../http/route.ts";

/** Reads the roles and assignments of all of them at once. */
async function presenterOf(c: Caller, rows: Stored[]): Promise<(row: Stored) => Identity> {
  const db = catalogDb(c.env);
  const ids = rows.map(({ id }) => id);
  const [roles, assignments] = await Promise.all([
    readIdentityRoles(db, isOneOf(identityRoles.identity, ids)),
    readAssignments(db, isOneOf(permissionAssignments.identity, ids)),
  ]);
  return ({ id, login, display_name, attributes, frozen, created, updated }) => ({
    id,
    login,
    display_name,
    attributes,
    frozen,
    roles: roles.filter(({ identity_id }) => identity_id === id),
    direct_permissions: assignments.filter(({ identity_id }) => identity_id === id),
    created,
    updated,
  });
}

async function itemOf(c: Caller, row: Stored): Promise<Item<Identity>> {
  return { data: (await presenterOf(c, [row]))(row) };
}

async function change(
  c: Caller,
  id: number,
  changes: UpdateIdentity,
  event: string,
): Promise<Item<Identity>> {
  const before = await findIdentity(c.env, id);
  const isUnfreezing = before.frozen && changes.frozen === false;
  const isRenaming = changes.login !== undefined && changes.login !== before.login;
  if (changes.password !== undefined || isUnfreezing || isRenaming) await authorizeActingAs(c, id);
  const identity = await updateIdentity(c.env, id, changes);
  forgetRecentAccess();
  audit(c, `identity.${event}`, { id, ref: identity.login, details: { fields: Object.keys(changes) } });
  return itemOf(c, identity);
}

const PATH = "/api/v1/identities";
const changing = { access: needs("identities", "update"), params: IdParams, response: Item(Identity) };

export const identityRoutes = [
  route({
    method: "GET",
    path: PATH,
    summary: "List identities",
    access: needs("identities", "read"),
    query: IdentityQuery,
    response: List(Identity),
    async handler(c) {
      const { search, login, frozen } = c.query;
      const { data, pagination } = await listRows(catalogDb(c.env), {
        table: identities,
        columns: getTableColumns(identities),
        where: [
          matchesSearch([identities.login, identities.display_name], search),
          equalsIfGiven(identities.login, login),
          equalsIfGiven(identities.frozen, frozen),
        ],
        orderBy: [identities.login],
        page: pageOf(c.query),
        present: (row) => row,
      });
      const rows = data.map(await presenterOf(c, data));
      return { data: rows, items: rows, pagination };
    },
  }),
  route({
    method: "POST",
    path: PATH,
    summary: "Create an identity, with no grants",
    access: needs("identities", "create"),
    body: CreateIdentity,
    status: 201,
    response: Item(Identity),
    async handler(c) {
      const identity = await createIdentity(c.env, c.body);
      audit(c, "identity.created", { id: identity.id, ref: identity.login });
      return itemOf(c, identity);
    },
  }),
  route({
    method: "GET",
    path: `${PATH}/{id}`,
    summary: "Read an identity",
    access: needs("identities", "read"),
    params: IdParams,
    response: Item(Identity),
    handler: async (c) => itemOf(c, await findIdentity(c.env, c.params.id)),
  }),
  route({
    ...changing,
    method: "PUT",
    path: `${PATH}/{id}`,
    summary: "Change the given fields of an identity",
    body: UpdateIdentity,
    handler: (c) => change(c, c.params.id, c.body, "updated"),
  }),
  route({
    ...changing,
    method: "POST",
    path: `${PATH}/{id}/freeze`,
    summary: "Stop an identity and all its tokens",
    handler: (c) => change(c, c.params.id, { frozen: true }, "frozen"),
  }),
  route({
    ...changing,
    method: "POST",
    path: `${PATH}/{id}/unfreeze`,
    summary: "Let a frozen identity sign in again",
    handler: (c) => change(c, c.params.id, { frozen: false }, "unfrozen"),
  }),
  route({
    method: "DELETE",
    path: `${PATH}/{id}`,
    summary: "Delete an identity, with its tokens and its own keys",
    access: needs("identities", "delete"),
    params: IdParams,
    response: Success,
    async handler(c) {
      const { id, login } = await findIdentity(c.env, c.params.id);
      const db = catalogDb(c.env);
      await keepingAnAdmin(
        db,
        db.delete(keys).where(and(eq(keys.owner_type, "identity"), eq(keys.owner, String(id)))),
        db.delete(identities).where(eq(identities.id, id)),
      );
      forgetRecentAccess();
      audit(c, "identity.deleted", { id, ref: login });
      return success(`Identity '${login}' deleted`);
    },
  }),
];
