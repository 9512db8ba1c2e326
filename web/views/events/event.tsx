import type { Event, EventTrace, RuleTrace } from "../../../schema/api/events.ts";
import type { ExecutionRow } from "../../../schema/api/executions.ts";
import type { Notification } from "../../../schema/api/live.ts";
import { Button } from "../../components/button.tsx";
import { JsonCard } from "../../components/json-view.tsx";
import { Card, Facts, Page } from "../../components/layout.tsx";
import { Empty, Load } from "../../components/load.tsx";
import { Notice, Status } from "../../components/status.tsx";
import { type Columns, Table } from "../../components/table.tsx";
import { None, Ref } from "../../components/values.tsx";
import { post } from "../../lib/api.ts";
import { fullTime, plural } from "../../lib/format.ts";
import { navigate } from "../../lib/router.ts";
import { useItem, useList } from "../../lib/use-data.ts";
import { can } from "../../lib/user.ts";
import { DeliveryLink, isDelivered } from "../triggers/deliveries.tsx";

function ReplayButton({ event, rule_ref }: { event: number; rule_ref?: string }) {
  if (!can("create", "events")) return null;
  const replay = async () =>
    navigate(`/events/${(await post<Event>(`/events/${event}/replay`, { rule_ref })).id}`);
  const effect = `A copy goes to ${rule_ref ?? "every rule of the trigger"}, and what matches now will really run.`;
  return (
    <Button confirm={[`Replay event #${event}?`, effect]} onClick={replay}>
      {rule_ref ? "Replay" : "Replay to all rules"}
    </Button>
  );
}

function Run({ of: { execution, enforcement } }: { of: RuleTrace }) {
  const live = ({ entity_type, entity_id }: Notification) =>
    entity_type === "execution" && entity_id === execution;
  const runs = useList<ExecutionRow>(
    execution !== null && can("read", "executions") && `/executions?enforcement=${enforcement}`,
    { live },
  );
  const run = runs.data?.data.find(({ id }) => id === execution);
  return (
    <span class="row">
      <Ref to="executions" id={execution} />
      {run && <Status of={run.status} />}
    </span>
  );
}

function Trace({ of: { event, trigger_ref, rules, omitted } }: { of: EventTrace }) {
  if (rules.length + omitted === 0) {
    return (
      <Empty title="No rule was listening to this trigger">
        {can("create", "rules") && <a href={`/new-rule?trigger=${trigger_ref}`}>Write one</a>}
      </Empty>
    );
  }
  const columns: Columns<RuleTrace> = {
    Rule: (row) => <Ref to="rules" id={row.rule_ref} />,
    Outcome: (row) => <Status of={row.outcome} />,
    Why: ({ reason, gate, fired }) => (
      <span class="prose">{reason ?? gate ?? (fired ? "The event met its conditions" : <None />)}</span>
    ),
    Execution: (row) => <Run of={row} />,
    "": (row) => <ReplayButton event={event} rule_ref={row.rule_ref} />,
  };
  return (
    <>
      <Table columns={columns} rows={rules} />
      {omitted > 0 && (
        <Notice tone="neutral">Not listed: {plural(omitted, "more rule")} that did not fire.</Notice>
      )}
    </>
  );
}

export function EventPage({ id }: { id: string }) {
  const live = ({ entity_type, entity_id, payload }: Notification) =>
    (entity_type === "event" ? entity_id : payload.event) === Number(id);
  const trace = useItem<EventTrace>(`/events/${id}/trace`, { live });
  return (
    <Load from={useItem<Event>(`/events/${id}`)}>
      {(event) => (
        <Page
          under="events"
          title={`${event.trigger_ref} #${event.id}`}
          actions={<ReplayButton event={event.id} />}
        >
          <Card>
            <Facts
              of={{
                Trigger: <Ref to="triggers" id={event.trigger_ref} />,
                Received: fullTime(event.created),
                Source: event.source_ref,
                Delivery: isDelivered(event) && <DeliveryLink of={event} />,
                "Offered only to": event.rule_ref && <Ref to="rules" id={event.rule_ref} />,
                "Replay of": event.replay_of !== null && <Ref to="events" id={event.replay_of} />,
              }}
            />
          </Card>
          <Card flush title="What the rules made of it">
            <Load from={trace}>{(data) => <Trace of={data} />}</Load>
          </Card>
          <div class="columns">
            <JsonCard title="Payload" value={event.payload} />
            {event.config !== null && <JsonCard title="Request" value={event.config} />}
          </div>
        </Page>
      )}
    </Load>
  );
}
