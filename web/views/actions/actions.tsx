import type { ActionRow } from "../../../schema/api/actions.ts";
import type { JsonObject } from "../../../schema/json.ts";
import { DEFINITION_FILTERS } from "../../components/filters.tsx";
import { Page } from "../../components/layout.tsx";
import { List, type ListOptions } from "../../components/list.tsx";
import { Empty } from "../../components/load.tsx";
import { Enabled } from "../../components/status.tsx";
import type { Columns } from "../../components/table.tsx";
import { Named, Ref } from "../../components/values.tsx";
import { FormButton, namingFields, PACK_FIELD } from "../../forms/schema-form.tsx";
import { post } from "../../lib/api.ts";
import { navigate } from "../../lib/router.ts";
import { can } from "../../lib/user.ts";

export const kindOf = ({ workflow_def, runtime_ref }: ActionRow) =>
  workflow_def === null ? (runtime_ref?.replace(/^core\./, "") ?? "–") : "workflow";

const COLUMNS: Columns<ActionRow> = {
  Action: (row) => <Named href={`/actions/${row.ref}`} name={row.ref} about={row.description ?? row.label} />,
  Pack: (row) => <Ref to="packs" id={row.pack_ref} />,
  Runtime: kindOf,
  State: (row) => <Enabled is={row.enabled} />,
};

export const SCRIPT_FIELDS: JsonObject = {
  entrypoint: {
    type: "string",
    format: "code",
    title: "Shell script",
    required: true,
    description: "It reads its parameters as JSON from stdin.",
  },
  param_schema: {
    type: "object",
    title: "Parameters",
    placeholder: '{"host": {"type": "string", "required": true}}',
  },
  output_format: { enum: ["text", "json", "yaml", "jsonl"], default: "text", title: "It prints" },
  timeout_seconds: { type: "integer", title: "Time limit in seconds", placeholder: "300" },
};

export function NewActionButton({ pack, kind }: { pack?: string; kind?: "primary" }) {
  if (!can("create", "actions", pack ? { pack_ref: pack } : undefined)) return null;
  const create = async (values: JsonObject) =>
    navigate(`/actions/${(await post<ActionRow>("/actions", { ...values, runtime_ref: "shell" })).ref}`);
  const schema = { pack_ref: PACK_FIELD, ...namingFields(`${pack ?? "ops"}.restart`), ...SCRIPT_FIELDS };
  return (
    <FormButton
      kind={kind}
      schema={schema}
      initial={{ pack_ref: pack ?? null, output_format: "text" }}
      submit="Create action"
      onSubmit={create}
    >
      New action
    </FormButton>
  );
}

export function ActionList(options: ListOptions) {
  return (
    <List
      path="/actions"
      columns={COLUMNS}
      empty={<Empty icon="terminal" title="No actions yet" />}
      {...options}
    />
  );
}

export function Actions() {
  return (
    <Page
      title="Actions"
      about="Scripts and workflows, for rules to run or to run by hand."
      actions={<NewActionButton kind="primary" />}
    >
      <ActionList filters={DEFINITION_FILTERS} />
    </Page>
  );
}
