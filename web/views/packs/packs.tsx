import type { PackRow } from "../../../schema/api/packs.ts";
import type { JsonObject } from "../../../schema/json.ts";
import { SEARCH } from "../../components/filters.tsx";
import { Page } from "../../components/layout.tsx";
import { List } from "../../components/list.tsx";
import { Empty } from "../../components/load.tsx";
import { Enabled } from "../../components/status.tsx";
import type { Columns } from "../../components/table.tsx";
import { Named, Time } from "../../components/values.tsx";
import { textOf } from "../../forms/codecs.ts";
import { FormButton, namingFields } from "../../forms/schema-form.tsx";
import { post } from "../../lib/api.ts";
import { humanize } from "../../lib/format.ts";
import { navigate } from "../../lib/router.ts";
import { can } from "../../lib/user.ts";

export const originOf = ({ bundle, installation }: PackRow) =>
  bundle === null ? "Ad hoc" : humanize(textOf(installation?.source_type ?? "built in"));

const COLUMNS: Columns<PackRow> = {
  Pack: (row) => <Named href={`/packs/${row.ref}`} name={row.ref} about={row.description ?? row.label} />,
  Version: (row) => row.version,
  Origin: originOf,
  State: (row) => <Enabled is={row.enabled} />,
  Changed: (row) => <Time of={row.updated} />,
};

export function Packs() {
  const create = async (values: JsonObject) =>
    navigate(`/packs/${(await post<PackRow>("/packs", values)).ref}`);
  const actions = (
    <>
      {can("create", "packs") && (
        <FormButton
          about="An ad-hoc pack has no files: you add its actions, triggers and rules here."
          schema={namingFields("ops")}
          submit="Create pack"
          onSubmit={create}
        >
          New pack
        </FormButton>
      )}
      {can("install", "packs") && (
        <a class="button primary" href="/install-pack">
          Install a pack
        </a>
      )}
    </>
  );
  return (
    <Page title="Packs" about="Actions, triggers, rules and sensors that belong together." actions={actions}>
      <List
        path="/packs"
        filters={[SEARCH]}
        columns={COLUMNS}
        empty={<Empty icon="box" title="No packs yet" />}
      />
    </Page>
  );
}
