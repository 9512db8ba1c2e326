/** From a request's token to a principal. */
import { eq } from "drizzle-orm";
import { type Permit, permitsOf } from "../../engine/permissions/permits.ts";
import { executionPermits, STANDARD_SET, sensorPermits } from "../../engine/permissions/standard.ts";
import { AttuneError } from "../../schema/errors.ts";
import { sensors } from "../../schema/tables/catalog.ts";
import { catalogDb } from "../../store/databases.ts";
import { readPermissionSets, readStanding } from "../../store/identity/grants.ts";
import {
  hashOfToken,
  INTEGRATION_TOKEN_PREFIX,
  isUsable,
  useIntegrationToken,
} from "../../store/identity/integration-tokens.ts";
import { type Claims, verifyToken } from "../../store/tokens.ts";
import type { Context } from "../http/route.ts";
import type { Principal, TokenType } from "./principal.ts";
import { Recent } from "./recent.ts";

const standings = new Recent(readStanding);
const integrationTokens = new Recent(useIntegrationToken);
const sensorsById = new Recent((env, id: number) =>
  catalogDb(env)
    .select({ ref: sensors.ref, pack_ref: sensors.pack_ref, trigger_refs: sensors.trigger_refs })
    .from(sensors)
    .where(eq(sensors.id, id))
    .get(),
);
const permitsBySets = new Recent(async (env, refs: string) =>
  permitsOf((await readPermissionSets(env, refs.split(" "))).flatMap((set) => set.grants)),
);

const unauthorized = (message: string) => new AttuneError("UNAUTHORIZED", message);

/** A browser cannot set headers on a WebSocket, so there the token may come as a subprotocol. */
function tokenOf({ headers }: Request): string {
  const token =
    headers.get("authorization")?.match(/^Bearer +(\S+)$/i)?.[1] ??
    headers.get("sec-websocket-protocol")?.match(/(?:^|,)\s*attune\.jwt\.([^\s,]+)/)?.[1];
  if (!token) throw unauthorized("This needs a token: send the header 'Authorization: Bearer <token>'");
  return token;
}

async function claimsOf(c: Context, token: string): Promise<Claims> {
  if (!token.startsWith(INTEGRATION_TOKEN_PREFIX)) return verifyToken(c.env, token);
  const found = await integrationTokens.get(c, hashOfToken(token));
  if (!isUsable(found)) throw unauthorized("The integration token is unknown, expired or revoked");
  return { token_type: "access", identity: found.identity, integration_token: found.id };
}

export async function authenticate(c: Context, accepted: readonly TokenType[]): Promise<Principal> {
  const claims = await claimsOf(c, tokenOf(c.request));
  if (claims.token_type === "refresh" || !accepted.includes(claims.token_type)) {
    // A process's token is good for the API, only not for this route; the others are no API tokens at all.
    const isForApi = ["execution", "sensor"].includes(claims.token_type) && accepted.includes("access");
    throw new AttuneError(
      isForApi ? "FORBIDDEN" : "UNAUTHORIZED",
      `This takes a token of type ${accepted.join(" or ")}, not ${claims.token_type}`,
    );
  }
  return principalFor(c, claims);
}

/** Asks whether what the claims stand for still stands. A long-lived stream may ask again. */
export async function principalFor(
  c: Context,
  claims: Exclude<Claims, { token_type: "refresh" }>,
): Promise<Principal> {
  switch (claims.token_type) {
    case "access": {
      const { identity, integration_token } = claims;
      if (integration_token !== undefined && !isUsable(await integrationTokens.get(c, integration_token)))
        throw unauthorized("The integration token has expired or been revoked");
      const standing = await standings.get(c, identity);
      if (!standing) throw unauthorized("This identity no longer exists");
      if (standing.identity.frozen) throw unauthorized("This identity is frozen");
      return { ...claims, login: standing.identity.login, permits: standing.permits };
    }
    case "execution": {
      const queue = c.env.ACTION_QUEUE.getByName(claims.action_ref);
      const authority = await queue.authority(claims.execution, claims.attempt);
      if (!authority) throw unauthorized("This token's execution has ended");
      const { permission_set_refs, lineage, executor } = authority;
      const permits = [...executionPermits(claims), ...(await permitsOfSets(c, permission_set_refs))];
      return { ...claims, permission_set_refs, lineage, executor, permits };
    }
    case "sensor": {
      const [stands, sensor] = await Promise.all([
        c.env.RUNNER_POOL.getByName(claims.pool).sensorStands(claims.sensor_ref, claims.placement),
        sensorsById.get(c, claims.sensor),
      ]);
      if (!stands || !sensor) throw unauthorized("This token's sensor process has ended");
      return { ...claims, trigger_refs: sensor.trigger_refs, permits: sensorPermits(sensor) };
    }
    case "worker":
      // Its pool knows whether it has been revoked.
      return { ...claims, permits: [] };
  }
}

/** A set that does not exist allows nothing. */
export async function permitsOfSets(c: Context, refs: readonly string[]): Promise<Permit[]> {
  const named = refs.filter((ref) => ref !== STANDARD_SET);
  return named.length === 0 ? [] : ((await permitsBySets.get(c, named.join(" "))) ?? []);
}
