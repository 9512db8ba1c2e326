import type { Identity } from "../../../schema/api/identities.ts";
import type { JsonObject } from "../../../schema/json.ts";
import { Button } from "../../components/button.tsx";
import { SEARCH } from "../../components/filters.tsx";
import { Page } from "../../components/layout.tsx";
import { List } from "../../components/list.tsx";
import { Empty, Load } from "../../components/load.tsx";
import { Status } from "../../components/status.tsx";
import type { Columns } from "../../components/table.tsx";
import { Named, Tags, Time } from "../../components/values.tsx";
import { FormButton } from "../../forms/schema-form.tsx";
import { post, put, remove } from "../../lib/api.ts";
import { navigate } from "../../lib/router.ts";
import { useItem } from "../../lib/use-data.ts";
import { can } from "../../lib/user.ts";
import { Rights } from "./rights.tsx";
import { Tokens } from "./tokens.tsx";

const userFields = (ifEmpty: string): JsonObject => ({
  login: { type: "string", required: true },
  display_name: { type: "string" },
  password: {
    type: "string",
    format: "password",
    description: `At least 8 characters. If empty, ${ifEmpty}.`,
  },
});

const State = ({ of }: { of: Identity }) => <Status of={of.frozen ? "frozen" : "active"} />;

const COLUMNS: Columns<Identity> = {
  User: (row) => <Named href={`/users/${row.id}`} name={row.login} about={row.display_name} />,
  "Permission sets": (row) => <Tags of={row.direct_permissions.map((held) => held.permission_set_ref)} />,
  Roles: (row) => <Tags of={row.roles.map(({ role }) => role)} />,
  State: (row) => <State of={row} />,
  Added: (row) => <Time of={row.created} />,
};

export function Users() {
  const create = can("create", "identities") && (
    <FormButton
      kind="primary"
      schema={userFields("the user signs in only with tokens")}
      submit="Create user"
      onSubmit={async (values) => navigate(`/users/${(await post<Identity>("/identities", values)).id}`)}
    >
      New user
    </FormButton>
  );
  return (
    <Page title="Users" about="People and programs, with their rights and tokens." actions={create}>
      <List
        path="/identities"
        filters={[SEARCH]}
        columns={COLUMNS}
        empty={<Empty icon="user" title="No users" />}
      />
    </Page>
  );
}

function Buttons({ of: { id, login, display_name, frozen } }: { of: Identity }) {
  const path = `/identities/${id}`;
  async function erase() {
    await remove(path);
    navigate("/users", { replace: true });
  }
  return (
    <>
      {can("update", "identities") && (
        <>
          <FormButton
            title={`Edit ${login}`}
            schema={userFields("it stays as it is")}
            initial={{ login, display_name }}
            submit="Save"
            onSubmit={(values) => put(path, { display_name: null, ...values })}
          >
            Edit
          </FormButton>
          <Button
            confirm={
              frozen ? undefined : [`Freeze ${login}?`, "They are signed out, and their tokens stop working."]
            }
            onClick={() => post(`${path}/${frozen ? "unfreeze" : "freeze"}`)}
          >
            {frozen ? "Unfreeze" : "Freeze"}
          </Button>
        </>
      )}
      {can("delete", "identities") && (
        <Button
          kind="danger"
          confirm={[`Delete ${login}?`, "Their rights and tokens go too."]}
          onClick={erase}
        >
          Delete
        </Button>
      )}
    </>
  );
}

export function UserPage({ id }: { id: string }) {
  return (
    <Load from={useItem<Identity>(`/identities/${id}`)}>
      {(user) => (
        <Page
          under="users"
          title={user.login}
          badge={<State of={user} />}
          about={user.display_name}
          actions={<Buttons of={user} />}
        >
          <Rights of={user} />
          <Tokens identity={user.id} />
        </Page>
      )}
    </Load>
  );
}
