import type { AuditEvent } from "../../../schema/api/audit.ts";
import { type Filter, optionsOf, TIME_FILTERS } from "../../components/filters.tsx";
import { Page } from "../../components/layout.tsx";
import { List } from "../../components/list.tsx";
import { Empty } from "../../components/load.tsx";
import { Status } from "../../components/status.tsx";
import type { Columns } from "../../components/table.tsx";
import { Named, None, Time } from "../../components/values.tsx";
import { textOf } from "../../forms/codecs.ts";

const FILTERS: Filter[] = [
  { name: "actor_login", label: "Login" },
  { name: "event_type", label: "Event type" },
  { name: "resource_ref", label: "Ref" },
  { name: "outcome", label: "Outcome", options: optionsOf(["success", "denied"]) },
  ...TIME_FILTERS,
];

const summaryOf = (details: AuditEvent["details"]) =>
  Object.entries(details ?? {})
    .flatMap(([name, value]) => (value === null ? [] : `${name}: ${[value].flat().map(textOf).join(", ")}`))
    .join("; ");

const COLUMNS: Columns<AuditEvent> = {
  Event: ({ event_type, details }) => <Named name={event_type} about={summaryOf(details)} />,
  On: ({ resource_ref, resource_id }) => (
    <span class="ref">{resource_ref ?? (resource_id === null ? <None /> : `#${resource_id}`)}</span>
  ),
  By: (row) => <span class="ref">{row.actor_login ?? <None />}</span>,
  Outcome: (row) => <Status of={row.outcome} />,
  When: (row) => <Time of={row.created} />,
};

export function Audit() {
  return (
    <Page title="Audit log" about="Who signed in, and who changed, ran, approved or decrypted what.">
      <List
        path="/audit-events"
        everyMs={10_000}
        filters={FILTERS}
        columns={COLUMNS}
        empty={<Empty icon="page" title="Nothing is on record yet" />}
      />
    </Page>
  );
}
