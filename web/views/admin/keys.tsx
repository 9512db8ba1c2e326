import type { Key, KeyRow } from "../../../schema/api/keys.ts";
import { type JsonObject, parseJson } from "../../../schema/json.ts";
import { Button, Copyable } from "../../components/button.tsx";
import { optionsOf, SEARCH } from "../../components/filters.tsx";
import { Page } from "../../components/layout.tsx";
import { List } from "../../components/list.tsx";
import { Empty } from "../../components/load.tsx";
import { closeDialog, openDialog } from "../../components/overlay.tsx";
import { Status } from "../../components/status.tsx";
import type { Columns } from "../../components/table.tsx";
import { Named, Time } from "../../components/values.tsx";
import { textOf } from "../../forms/codecs.ts";
import { FormButton } from "../../forms/schema-form.tsx";
import { post, put, readItem, remove } from "../../lib/api.ts";
import { humanize } from "../../lib/format.ts";
import { can } from "../../lib/user.ts";

const OWNER_TYPES: KeyRow["owner_type"][] = ["system", "identity", "pack", "action", "sensor"];

const VALUE_FIELDS = {
  name: { type: "string", required: true },
  value: { type: "string", secret: true, required: true },
  is_json: { type: "boolean", default: false, title: "Read the value as JSON" },
  encrypted: { type: "boolean", default: true, title: "Encrypt it, and mask it wherever it is used" },
};

const NEW_FIELDS: JsonObject = {
  ref: {
    type: "string",
    required: true,
    placeholder: "ops.api_token",
    description: "A template reads it as {{ keystore.ops.api_token }}.",
  },
  ...VALUE_FIELDS,
  owner_type: { enum: OWNER_TYPES, default: "system", title: "Belongs to" },
  owner: { type: "string", description: "The ref of that pack, action or sensor." },
};

const CHANGE_FIELDS: JsonObject = {
  ...VALUE_FIELDS,
  value: { ...VALUE_FIELDS.value, required: false, description: "If empty, it stays as it is." },
};

const bodyFor = ({ is_json, value, ...rest }: JsonObject) => ({
  ...rest,
  value: is_json && typeof value === "string" ? parseJson(value) : value,
});

async function reveal(ref: string): Promise<void> {
  const { value } = await readItem<Key>(`/keys/${ref}`);
  openDialog(
    ref,
    <>
      <Copyable text={textOf(value)} />
      <div class="form-actions">
        <Button onClick={closeDialog}>Close</Button>
      </div>
    </>,
  );
}

function Buttons({ of: { ref, name, encrypted } }: { of: KeyRow }) {
  return (
    <>
      {(!encrypted || can("decrypt", "keys")) && <Button onClick={() => reveal(ref)}>Show</Button>}
      {can("update", "keys") && (
        <FormButton
          title={`Change ${ref}`}
          schema={CHANGE_FIELDS}
          initial={{ name, encrypted }}
          submit="Save"
          onSubmit={(values) => put(`/keys/${ref}`, bodyFor(values))}
        >
          Change
        </FormButton>
      )}
      {can("delete", "keys") && (
        <Button
          kind="danger"
          confirm={[`Delete ${ref}?`, "Its value cannot be recovered."]}
          onClick={() => remove(`/keys/${ref}`)}
        >
          Delete
        </Button>
      )}
    </>
  );
}

const COLUMNS: Columns<KeyRow> = {
  Key: (row) => <Named name={row.ref} about={row.name} />,
  Owner: ({ owner_type, owner }) => (owner_type === "system" ? "System" : `${humanize(owner_type)} ${owner}`),
  Stored: ({ encrypted }) => (
    <Status of={encrypted ? "encrypted" : "in_clear"} tone={encrypted ? "good" : "neutral"} />
  ),
  Changed: (row) => <Time of={row.updated} />,
  "": (row) => <Buttons of={row} />,
};

export function Keys() {
  const create = can("create", "keys") && (
    <FormButton
      kind="primary"
      schema={NEW_FIELDS}
      initial={{ encrypted: true, owner_type: "system" }}
      submit="Create key"
      onSubmit={(values) => post("/keys", bodyFor(values))}
    >
      New key
    </FormButton>
  );
  return (
    <Page title="Keys" about="Secrets and shared values, for templates and actions to read." actions={create}>
      <List
        path="/keys"
        filters={[SEARCH, { name: "owner_type", label: "Owner", options: optionsOf(OWNER_TYPES) }]}
        columns={COLUMNS}
        empty={
          <Empty icon="key" title="No keys yet">
            Keep tokens and passwords here, rather than in rules and scripts.
          </Empty>
        }
      />
    </Page>
  );
}
