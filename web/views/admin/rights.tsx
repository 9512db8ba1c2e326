import type { Identity, PermissionSet } from "../../../schema/api/identities.ts";
import { Button } from "../../components/button.tsx";
import { Card } from "../../components/layout.tsx";
import { Empty } from "../../components/load.tsx";
import { type Columns, Table } from "../../components/table.tsx";
import { Named } from "../../components/values.tsx";
import { FormButton } from "../../forms/schema-form.tsx";
import { post, read, remove } from "../../lib/api.ts";
import { useRemote } from "../../lib/use-data.ts";
import { can } from "../../lib/user.ts";

interface Right {
  kind: string;
  name: string;
  about: string | null | undefined;
  /** Deleting this takes it away. */
  path: string;
}

const COLUMNS: Columns<Right> = {
  Holds: ({ name, about }) => <Named name={name} about={about} />,
  Kind: ({ kind }) => kind,
  "": ({ name, path }) =>
    can("manage", "permissions") && (
      <Button
        kind="danger"
        confirm={[`Take away ${name}?`, "The user loses what only it allowed."]}
        onClick={() => remove(path)}
      >
        Take away
      </Button>
    ),
};

function rightsOf({ id, direct_permissions, roles }: Identity, sets: PermissionSet[]): Right[] {
  const setsOf = (role: string) => sets.filter((set) => set.roles.some((each) => each.role === role));
  return [
    ...direct_permissions.map((held) => ({
      kind: "Permission set",
      name: held.permission_set_ref,
      about: sets.find(({ ref }) => ref === held.permission_set_ref)?.description,
      path: `/permissions/assignments/${held.id}`,
    })),
    ...roles.map(({ role }) => ({
      kind: "Role",
      name: role,
      about: setsOf(role)
        .map(({ ref }) => ref)
        .join(", "),
      path: `/identities/${id}/roles/${encodeURIComponent(role)}`,
    })),
  ];
}

export function Rights({ of: user }: { of: Identity }) {
  const { data: sets } = useRemote(can("read", "permissions") ? "sets" : null, (signal) =>
    read<PermissionSet[]>("/permissions/sets", { signal }),
  );
  const rights = rightsOf(user, sets ?? []);
  const buttons = sets && can("manage", "permissions") && (
    <>
      <FormButton
        schema={{ role: { type: "string", required: true } }}
        submit="Add"
        onSubmit={(values) => post(`/identities/${user.id}/roles`, values)}
      >
        Add a role
      </FormButton>
      <FormButton
        schema={{
          permission_set_ref: { title: "Permission set", required: true, enum: sets.map(({ ref }) => ref) },
        }}
        submit="Grant"
        onSubmit={(values) => post("/permissions/assignments", { ...values, identity_id: user.id })}
      >
        Grant a permission set
      </FormButton>
    </>
  );
  return (
    <Card flush title="Rights" actions={buttons}>
      {rights.length > 0 ? (
        <Table columns={COLUMNS} rows={rights} />
      ) : (
        <Empty title="No rights">This user can only answer approvals that are assigned to them.</Empty>
      )}
    </Card>
  );
}
