import type { IntegrationToken, NewIntegrationToken } from "../../../schema/api/identities.ts";
import type { JsonObject } from "../../../schema/json.ts";
import { Button, showOnce } from "../../components/button.tsx";
import { List } from "../../components/list.tsx";
import { Empty } from "../../components/load.tsx";
import { Status } from "../../components/status.tsx";
import type { Columns } from "../../components/table.tsx";
import { Named, Time } from "../../components/values.tsx";
import { FormButton } from "../../forms/schema-form.tsx";
import { post, remove } from "../../lib/api.ts";
import { can, isMe } from "../../lib/user.ts";

const DAY_MS = 86_400_000;

const FIELDS: JsonObject = {
  label: { type: "string", required: true, placeholder: "CI" },
  days: {
    type: "number",
    title: "Days until it expires",
    description: "If empty, it lasts until it is revoked.",
  },
};

export function Tokens({ identity }: { identity: number }) {
  const path = `/identities/${identity}/integration-tokens`;
  const mayChange = isMe(identity) || can("update", "identities");
  async function create({ label, days }: JsonObject) {
    const expires_at = days === undefined ? undefined : new Date(Date.now() + Number(days) * DAY_MS);
    const { token } = await post<NewIntegrationToken>(path, { label, expires_at });
    showOnce("The new token", token, "It works as a bearer token, with all the rights of its user.");
  }
  const button = ({ id, label, active }: IntegrationToken) =>
    active ? (
      <Button
        kind="danger"
        confirm={[`Revoke ${label}?`, "Whatever uses it loses its access."]}
        onClick={() => post(`${path}/${id}/revoke`)}
      >
        Revoke
      </Button>
    ) : (
      <Button onClick={() => remove(`${path}/${id}`)}>Remove</Button>
    );
  const columns: Columns<IntegrationToken> = {
    Token: (row) => <Named name={row.label} about={`${row.token_prefix}…${row.token_suffix}`} />,
    State: ({ active, revoked_at }) => <Status of={active ? "active" : revoked_at ? "revoked" : "expired"} />,
    "Last used": (row) => <Time of={row.last_used_at} />,
    Expires: (row) => <Time of={row.expires_at} />,
    "": (row) => mayChange && button(row),
  };
  const add = mayChange && (
    <FormButton schema={FIELDS} submit="Create token" onSubmit={create}>
      New token
    </FormButton>
  );
  return (
    <List
      title="Integration tokens"
      actions={add}
      path={path}
      columns={columns}
      empty={<Empty title="No tokens">Scripts use them in place of a password.</Empty>}
    />
  );
}
