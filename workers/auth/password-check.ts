/** Checks a password, and makes guessing slow. */
import { and, eq, gt, lte, sql } from "drizzle-orm";
import { AttuneError } from "../../schema/errors.ts";
import { type Identity, identities, loginAttempts } from "../../schema/tables/catalog-identity.ts";
import { isOneOf } from "../../store/conditions.ts";
import { catalogDb } from "../../store/databases.ts";
import { passwordMatches } from "../../store/identity/passwords.ts";
import { audit } from "../audit.ts";
import { callerAddress } from "../http/caller-address.ts";
import type { Context } from "../http/route.ts";

const WINDOW_MS = 15 * 60_000;

/** How many failures each subject may have in a window. */
type Allowances = Map<string, number>;

const addressOf = (c: Context) => callerAddress(c.request, c.env) ?? "unknown";

async function refuseIfSpent(c: Context, allowances: Allowances, tolerance = 0): Promise<void> {
  const now = Date.now();
  const counts = await catalogDb(c.env)
    .select()
    .from(loginAttempts)
    .where(and(isOneOf(loginAttempts.subject, [...allowances.keys()]), gt(loginAttempts.expires_at, now)));
  const spent = counts.filter(({ subject, count }) => count >= (allowances.get(subject) ?? 0) + tolerance);
  if (spent.length === 0) return;
  const retryAfterSeconds = Math.ceil((Math.max(...spent.map(({ expires_at }) => expires_at)) - now) / 1000);
  const message = `Too many attempts; try again in ${Math.ceil(retryAfterSeconds / 60)} minutes`;
  throw new AttuneError("TOO_MANY_REQUESTS", message, { retryAfterSeconds });
}

async function spend(c: Context, allowances: Allowances): Promise<void> {
  const db = catalogDb(c.env);
  const now = Date.now();
  await db.batch([
    db.delete(loginAttempts).where(lte(loginAttempts.expires_at, now)),
    db
      .insert(loginAttempts)
      .values([...allowances.keys()].map((subject) => ({ subject, count: 1, expires_at: now + WINDOW_MS })))
      .onConflictDoUpdate({ target: loginAttempts.subject, set: { count: sql`${loginAttempts.count} + 1` } }),
  ]);
}

export async function checkPassword(c: Context, login: string, password: string): Promise<Identity> {
  const address = addressOf(c);
  const here = `login ${login} from ${address}`;
  // The tight limit is per address, so that a stranger cannot lock a user out.
  const allowances = new Map([
    [here, 10],
    [`address ${address}`, 100],
    [`account ${login}`, 100],
  ]);
  await refuseIfSpent(c, allowances);
  const db = catalogDb(c.env);
  const identity = await db.select().from(identities).where(eq(identities.login, login)).get();
  const matches = await passwordMatches(password, identity?.password_hash);
  // Guesses sent all at once pass the first check together, so the verdict on each is withheld by a second.
  if (identity && matches) {
    await refuseIfSpent(c, allowances);
    await db.delete(loginAttempts).where(eq(loginAttempts.subject, here));
    return identity;
  }
  await spend(c, allowances);
  // A login that does not exist is not recorded: it may be a password typed in the wrong field.
  audit(c, "identity.login", {
    id: identity?.id,
    ref: identity?.login,
    outcome: "denied",
    details: { address },
  });
  await refuseIfSpent(c, allowances, 1);
  throw new AttuneError("UNAUTHORIZED", "Wrong login or password");
}

export async function limitRegistrations(c: Context): Promise<void> {
  const allowances = new Map([[`registrations from ${addressOf(c)}`, 100]]);
  await refuseIfSpent(c, allowances);
  await spend(c, allowances);
}
