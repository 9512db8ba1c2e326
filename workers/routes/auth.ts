import { eq } from "drizzle-orm";
import { LoginRequest, Session } from "../../schema/api/auth.ts";
import { Item } from "../../schema/api/common.ts";
import { AttuneError } from "../../schema/errors.ts";
import { identities } from "../../schema/tables/catalog-identity.ts";
import { catalogDb } from "../../store/databases.ts";
import { passwordMatches } from "../../store/identity/passwords.ts";
import { openSession } from "../auth/sessions.ts";
import { route } from "../http/route.ts";

export const authRoutes = [
  route({
    method: "POST",
    path: "/auth/login",
    summary: "Sign in with a password",
    access: "public",
    body: LoginRequest,
    response: Item(Session),
    async handler({ env, body }) {
      const identity = await catalogDb(env)
        .select()
        .from(identities)
        .where(eq(identities.login, body.login))
        .get();
      const matches = await passwordMatches(body.password, identity?.password_hash);
      if (!identity || !matches) throw new AttuneError("UNAUTHORIZED", "Wrong login or password");
      return { data: await openSession(env, identity) };
    },
  }),
];
