import { useState } from "preact/hooks";
import type { AuthSettings } from "../../schema/api/auth.ts";
import type { Item } from "../../schema/api/common.ts";
import type { JsonObject } from "../../schema/json.ts";
import { Card } from "../components/layout.tsx";
import { SchemaForm } from "../forms/schema-form.tsx";
import { bodyOf, send } from "../lib/http.ts";
import { signIn } from "../lib/session.ts";
import { useRemote } from "../lib/use-data.ts";
import { Brand } from "../navigation.tsx";

const login = { type: "string", required: true, autocomplete: "username" };
const password = { type: "string", required: true, format: "password" };

const WAYS = [
  {
    route: "login",
    title: "Sign in",
    offer: "Sign in with a password",
    schema: (): JsonObject => ({ login, password: { ...password, autocomplete: "current-password" } }),
  },
  {
    route: "token-login",
    title: "Sign in",
    offer: "Sign in with an integration token",
    schema: (): JsonObject => ({ token: password }),
  },
  {
    route: "register",
    title: "Create an account",
    offer: "Create an account",
    schema: (): JsonObject => ({ login, password, display_name: { type: "string" } }),
  },
] as const;

export function SignIn() {
  const [way, setWay] = useState<(typeof WAYS)[number]>(WAYS[0]);
  const settings = useRemote("settings", async (signal) =>
    bodyOf<Item<AuthSettings>>(await send("/auth/settings", { signal })),
  );
  const mayRegister = settings.data?.data.self_registration_enabled;
  return (
    <main class="sign-in stack">
      <Brand />
      <Card>
        <h1>{way.title}</h1>
        <SchemaForm
          key={way.route}
          schema={way.schema()}
          submit={way.title}
          onSubmit={(values) => signIn(way.route, values)}
        />
      </Card>
      {WAYS.filter((other) => other !== way && (other.route !== "register" || mayRegister)).map((other) => (
        <button key={other.route} type="button" class="link" onClick={() => setWay(other)}>
          {other.offer}
        </button>
      ))}
    </main>
  );
}
