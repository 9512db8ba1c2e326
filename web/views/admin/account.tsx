import type { Me } from "../../../schema/api/auth.ts";
import type { JsonObject } from "../../../schema/json.ts";
import { Button } from "../../components/button.tsx";
import { Card, Choice, Facts, Page } from "../../components/layout.tsx";
import { toast } from "../../components/overlay.tsx";
import { Tags } from "../../components/values.tsx";
import { FormButton } from "../../forms/schema-form.tsx";
import { put, request } from "../../lib/api.ts";
import { humanize } from "../../lib/format.ts";
import { navigate } from "../../lib/router.ts";
import { savedSession, signIn } from "../../lib/session.ts";
import { useStore } from "../../lib/store.ts";
import { theme } from "../../lib/theme.ts";
import { Tokens } from "./tokens.tsx";

const PASSWORD_FIELDS: JsonObject = {
  current_password: { type: "string", format: "password", required: true, autocomplete: "current-password" },
  new_password: { type: "string", format: "password", required: true, description: "At least 8 characters." },
};

async function signOut(): Promise<void> {
  // This browser forgets the session even if the server cannot be told.
  await request("/auth/logout", { method: "POST" }).catch(() => undefined);
  savedSession.set(null);
  navigate("/");
}

export function Account({ me }: { me: Me }) {
  const chosen = useStore(theme);
  async function changePassword(values: JsonObject) {
    await request("/auth/change-password", { method: "POST", body: values });
    // That ended every refresh token, ours too.
    await signIn("login", { login: me.login, password: values.new_password });
    toast("Changed the password");
  }
  const buttons = (
    <>
      <FormButton
        schema={{ display_name: { type: "string" } }}
        initial={{ display_name: me.display_name }}
        submit="Save"
        onSubmit={(values) => put("/auth/me", { display_name: null, ...values })}
      >
        Change name
      </FormButton>
      {me.can_change_password && (
        <FormButton schema={PASSWORD_FIELDS} submit="Save" onSubmit={changePassword}>
          Change password
        </FormButton>
      )}
    </>
  );
  return (
    <Page title="Your account" actions={<Button onClick={signOut}>Sign out</Button>}>
      <Card title="Profile" actions={buttons}>
        <Facts
          of={{
            Login: me.login,
            Name: me.display_name,
            "Permission sets": <Tags of={me.assigned_permission_set_refs} />,
          }}
        />
      </Card>
      <Card title="Appearance">
        <Choice
          label="Theme"
          options={["System", "Light", "Dark"]}
          value={humanize(chosen ?? "system")}
          onChange={(name) => theme.set(name.toLowerCase())}
        />
      </Card>
      <Tokens identity={me.id} />
    </Page>
  );
}
