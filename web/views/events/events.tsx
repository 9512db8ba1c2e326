import type { EventRow } from "../../../schema/api/events.ts";
import { TIME_FILTERS } from "../../components/filters.tsx";
import { Page } from "../../components/layout.tsx";
import { List, type ListOptions } from "../../components/list.tsx";
import { Empty } from "../../components/load.tsx";
import type { Columns } from "../../components/table.tsx";
import { Named, None, Ref, Time } from "../../components/values.tsx";

const COLUMNS: Columns<EventRow> = {
  Event: ({ id, trigger_ref, replay_of }) => (
    <Named
      href={`/events/${id}`}
      name={`${trigger_ref} #${id}`}
      about={replay_of ? `Replay of #${replay_of}` : null}
    />
  ),
  Source: (row) => row.source_ref ?? <None />,
  "Offered to": (row) =>
    row.rule_ref ? <Ref to="rules" id={row.rule_ref} /> : <span class="muted">All rules</span>,
  Received: (row) => <Time of={row.created} />,
};

export function EventList(options: ListOptions) {
  return (
    <List
      path="/events"
      live="event"
      columns={COLUMNS}
      empty={
        <Empty icon="pulse" title="No events yet">
          Webhooks, timers and sensors raise them. A trigger's page can send one as a test.
        </Empty>
      }
      {...options}
    />
  );
}

export function Events() {
  return (
    <Page title="Events" about="What came in. Open one to see why each rule did or did not fire.">
      <EventList
        filters={[
          { name: "trigger_ref", label: "Trigger" },
          { name: "source", label: "Source" },
          ...TIME_FILTERS,
        ]}
      />
    </Page>
  );
}
