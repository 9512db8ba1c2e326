import { and, eq, inArray, isNotNull, notExists, or, sql } from "drizzle-orm";
import type { BatchItem } from "drizzle-orm/batch";
import type { CreateIdentity, UpdateIdentity } from "../../schema/api/identities.ts";
import { AttuneError, messageOf, notFound } from "../../schema/errors.ts";
import {
  type Identity,
  identities,
  identityRoles,
  permissionAssignments,
  permissionSetRoles,
  permissionSets,
} from "../../schema/tables/catalog-identity.ts";
import { catalogDb, type Database } from "../databases.ts";
import type { StoreEnv } from "../env.ts";
import { explainConstraint, rootCause } from "../failures.ts";
import { ADMIN_SET } from "./grants.ts";
import { hashPassword } from "./passwords.ts";

const loginTaken = (login: string | undefined) =>
  explainConstraint(new AttuneError("CONFLICT", `The login '${login}' is taken`));

export async function findIdentity(env: StoreEnv, idOrLogin: number | string): Promise<Identity> {
  const named =
    typeof idOrLogin === "number" ? eq(identities.id, idOrLogin) : eq(identities.login, idOrLogin);
  const identity = await catalogDb(env).select().from(identities).where(named).get();
  if (!identity) throw notFound("Identity", idOrLogin);
  return identity;
}

export async function createIdentity(
  env: StoreEnv,
  { password, attributes = {}, ...given }: CreateIdentity,
): Promise<Identity> {
  const now = new Date().toISOString();
  const password_hash = password === undefined ? null : await hashPassword(password);
  return catalogDb(env)
    .insert(identities)
    .values({
      ...given,
      attributes,
      password_hash,
      frozen: false,
      token_generation: 0,
      created: now,
      updated: now,
    })
    .returning()
    .get()
    .catch(loginTaken(given.login));
}

const NEXT_GENERATION = { token_generation: sql`${identities.token_generation} + 1` };

/** A new password ends the identity's refresh tokens, and so does freezing it. */
export async function updateIdentity(
  env: StoreEnv,
  id: number,
  { password, ...given }: UpdateIdentity,
): Promise<Identity> {
  const changes = {
    ...given,
    ...(password !== undefined && { password_hash: await hashPassword(password) }),
    ...((password !== undefined || given.frozen) && NEXT_GENERATION),
    updated: new Date().toISOString(),
  };
  const db = catalogDb(env);
  await keepingAnAdmin(db, db.update(identities).set(changes).where(eq(identities.id, id))).catch(
    loginTaken(given.login),
  );
  return findIdentity(env, id);
}

export async function endRefreshTokens(env: StoreEnv, id: number): Promise<void> {
  await catalogDb(env).update(identities).set(NEXT_GENERATION).where(eq(identities.id, id));
}

/**
 * Runs the statements as one transaction, unless that leaves no administrator who can sign in. Only an error
 * undoes a D1 batch, so in that case a last statement breaks a constraint; a check beforehand could be raced.
 */
export async function keepingAnAdmin(
  db: Database,
  ...statements: [BatchItem<"sqlite">, ...BatchItem<"sqlite">[]]
): Promise<void> {
  const direct = db
    .select({ id: permissionAssignments.identity })
    .from(permissionAssignments)
    .where(eq(permissionAssignments.permission_set_ref, ADMIN_SET));
  const throughRoles = db
    .select({ id: identityRoles.identity })
    .from(permissionSetRoles)
    .innerJoin(identityRoles, eq(identityRoles.role, permissionSetRoles.role))
    .where(eq(permissionSetRoles.permission_set_ref, ADMIN_SET));
  const isAdmin = or(inArray(identities.id, direct), inArray(identities.id, throughRoles));
  const admins = db
    .select({ id: identities.id })
    .from(identities)
    .where(and(isAdmin, eq(identities.frozen, false), isNotNull(identities.password_hash)));
  const tripwire = db
    .update(permissionSets)
    .set({ grants: sql`null` })
    .where(and(eq(permissionSets.ref, ADMIN_SET), notExists(admins)));
  try {
    await db.batch([...statements, tripwire]);
  } catch (error) {
    if (!messageOf(rootCause(error)).includes("NOT NULL constraint failed: permission_sets.grants"))
      throw error;
    throw new AttuneError(
      "CONFLICT",
      `This would remove the last administrator; first give ${ADMIN_SET} to another user who has a password`,
    );
  }
}
