import { and, desc, eq, getTableColumns, sql } from "drizzle-orm";
import { authorize } from "../../../engine/permissions/permits.ts";
import { IdParams, Item, List, PageQuery, Success } from "../../../schema/api/common.ts";
import {
  CreateIntegrationToken,
  IntegrationToken,
  NewIntegrationToken,
  TokenParams,
} from "../../../schema/api/identities.ts";
import { AttuneError, notFound } from "../../../schema/errors.ts";
import {
  integrationTokens,
  type IntegrationToken as Stored,
} from "../../../schema/tables/catalog-identity.ts";
import { catalogDb } from "../../../store/databases.ts";
import { findIdentity } from "../../../store/identity/identities.ts";
import {
  hashOfToken,
  INTEGRATION_TOKEN_PREFIX,
  isUsable,
  newIntegrationToken,
} from "../../../store/identity/integration-tokens.ts";
import { audit } from "../../audit.ts";
import { authorizeActingAs } from "../../auth/hand-on.ts";
import { forgetRecentAccess } from "../../auth/recent.ts";
import { listRows, pageOf } from "../../http/paging.ts";
import { success } from "../../http/responses.ts";
import { type Caller, needs, orSelf, route } from "../../http/route.ts";

const MOST_PER_IDENTITY = 1_000;

function presentToken(token: Stored): IntegrationToken {
  const { hash: _hash, identity, ...shown } = token;
  return { ...shown, identity_id: identity, token_prefix: INTEGRATION_TOKEN_PREFIX, active: isUsable(token) };
}

const named = ({ id, tid }: { id: number; tid: number }) =>
  and(eq(integrationTokens.identity, id), eq(integrationTokens.id, tid));

function noteEnd(c: Caller, event: "revoked" | "deleted", tid: number, token: Stored | undefined): Stored {
  if (!token) throw notFound("Integration token", tid);
  forgetRecentAccess();
  audit(c, `integration_token.${event}`, { id: tid, details: { identity: token.identity } });
  return token;
}

const PATH = "/api/v1/identities/{id}/integration-tokens";
const managing = orSelf(needs("identities", "update"));

export const integrationTokenRoutes = [
  route({
    method: "POST",
    path: PATH,
    summary: "Create a long-lived token that acts as the identity",
    access: managing,
    params: IdParams,
    body: CreateIntegrationToken,
    status: 201,
    response: Item(NewIntegrationToken),
    async handler(c) {
      const { id: identity, login } = await findIdentity(c.env, c.params.id);
      // Or a token that is about to expire, or has leaked, could make itself a successor.
      if (c.principal.token_type === "access" && c.principal.integration_token !== undefined)
        authorize(c.principal, "identities", "update");
      await authorizeActingAs(c, identity);
      const db = catalogDb(c.env);
      if ((await db.$count(integrationTokens, eq(integrationTokens.identity, identity))) >= MOST_PER_IDENTITY)
        throw new AttuneError(
          "CONFLICT",
          `An identity may have ${MOST_PER_IDENTITY} tokens; delete some first`,
        );
      const token = newIntegrationToken();
      const now = new Date().toISOString();
      const stored = await db
        .insert(integrationTokens)
        .values({
          ...c.body,
          identity,
          hash: hashOfToken(token),
          token_suffix: token.slice(-4),
          created: now,
          updated: now,
        })
        .returning()
        .get();
      audit(c, "integration_token.created", { id: stored.id, details: { identity, login } });
      return { data: { token, integration_token: presentToken(stored) } };
    },
  }),
  route({
    method: "GET",
    path: PATH,
    summary: "List an identity's integration tokens",
    access: orSelf(needs("identities", "read")),
    params: IdParams,
    query: PageQuery,
    response: List(IntegrationToken),
    async handler(c) {
      const { id } = await findIdentity(c.env, c.params.id);
      return listRows(catalogDb(c.env), {
        table: integrationTokens,
        columns: getTableColumns(integrationTokens),
        where: [eq(integrationTokens.identity, id)],
        orderBy: [desc(integrationTokens.id)],
        page: pageOf(c.query),
        present: presentToken,
      });
    },
  }),
  route({
    method: "POST",
    path: `${PATH}/{tid}/revoke`,
    summary: "End an integration token, and the sessions that began with it",
    access: managing,
    params: TokenParams,
    response: Item(IntegrationToken),
    async handler(c) {
      const now = new Date().toISOString();
      const [token] = await catalogDb(c.env)
        .update(integrationTokens)
        .set({ revoked_at: sql`coalesce(${integrationTokens.revoked_at}, ${now})`, updated: now })
        .where(named(c.params))
        .returning();
      return { data: presentToken(noteEnd(c, "revoked", c.params.tid, token)) };
    },
  }),
  route({
    method: "DELETE",
    path: `${PATH}/{tid}`,
    summary: "End an integration token and forget it",
    access: managing,
    params: TokenParams,
    response: Success,
    async handler(c) {
      const [token] = await catalogDb(c.env).delete(integrationTokens).where(named(c.params)).returning();
      return success(`Integration token '${noteEnd(c, "deleted", c.params.tid, token).label}' deleted`);
    },
  }),
];
