import type { TriggerRow } from "../../../schema/api/triggers.ts";
import type { JsonObject } from "../../../schema/json.ts";
import { DEFINITION_FILTERS } from "../../components/filters.tsx";
import { Page } from "../../components/layout.tsx";
import { List, type ListOptions } from "../../components/list.tsx";
import { Empty } from "../../components/load.tsx";
import { Enabled } from "../../components/status.tsx";
import type { Columns } from "../../components/table.tsx";
import { Named, None, Ref } from "../../components/values.tsx";
import { FormButton, namingFields, PACK_FIELD } from "../../forms/schema-form.tsx";
import { post } from "../../lib/api.ts";
import { humanize } from "../../lib/format.ts";
import { navigate } from "../../lib/router.ts";
import { can } from "../../lib/user.ts";

const COLUMNS: Columns<TriggerRow> = {
  Trigger: (row) => (
    <Named href={`/triggers/${row.ref}`} name={row.ref} about={row.description ?? row.label} />
  ),
  Pack: (row) => <Ref to="packs" id={row.pack_ref} />,
  Kind: ({ webhook_enabled, type }) => (webhook_enabled ? "Webhook" : type ? humanize(type) : <None />),
  State: (row) => <Enabled is={row.enabled} />,
};

export function NewTriggerButton({ pack, kind }: { pack?: string; kind?: "primary" }) {
  if (!can("create", "triggers", pack ? { pack_ref: pack } : undefined)) return null;
  const create = async (values: JsonObject) =>
    navigate(`/triggers/${(await post<TriggerRow>("/triggers", values)).ref}`);
  const schema = { pack_ref: { ...PACK_FIELD, required: false }, ...namingFields(`${pack ?? "ops"}.alert`) };
  return (
    <FormButton
      kind={kind}
      schema={schema}
      initial={pack ? { pack_ref: pack } : {}}
      submit="Create trigger"
      onSubmit={create}
    >
      New trigger
    </FormButton>
  );
}

export function TriggerList(options: ListOptions) {
  return (
    <List
      path="/triggers"
      columns={COLUMNS}
      empty={<Empty icon="bolt" title="No triggers yet" />}
      {...options}
    />
  );
}

export function Triggers() {
  return (
    <Page
      title="Triggers"
      about="The kinds of event. Any of them can be given a webhook."
      actions={<NewTriggerButton kind="primary" />}
    >
      <TriggerList filters={DEFINITION_FILTERS} />
    </Page>
  );
}
