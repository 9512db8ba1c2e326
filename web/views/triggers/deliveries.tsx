import type { Event } from "../../../schema/api/events.ts";
import type { Delivery, WebhookStats } from "../../../schema/api/webhooks.ts";
import { TIME_FILTERS } from "../../components/filters.tsx";
import { Card, Facts } from "../../components/layout.tsx";
import { List } from "../../components/list.tsx";
import { Empty, Load } from "../../components/load.tsx";
import { Status } from "../../components/status.tsx";
import type { Columns } from "../../components/table.tsx";
import { Named, Ref, Time } from "../../components/values.tsx";
import { textOf } from "../../forms/codecs.ts";
import { objectOr } from "../../forms/fields.tsx";
import { bytes, humanize } from "../../lib/format.ts";
import { useQuery, withQuery } from "../../lib/router.ts";
import { useItem } from "../../lib/use-data.ts";
import { can } from "../../lib/user.ts";

/** A refused request makes no event, and so no notice. */
const FRESHNESS = { everyMs: 3_000 };
const NEAR_MS = 1_000;

export const isDelivered = ({ config, replay_of }: Event) =>
  replay_of === null && "received_at" in objectOr(config);

/** The log is indexed by time, so this leads to the moment of the event. */
export function DeliveryLink({ of: { trigger_ref, created, config } }: { of: Event }) {
  const text = `From ${textOf(objectOr(config).source_ip ?? "an unknown address")}`;
  const at = (offsetMs: number) => new Date(Date.parse(created) + offsetMs).toISOString();
  const moment = { tab: "deliveries", created_after: at(-NEAR_MS), created_before: at(NEAR_MS) };
  return can("read", "triggers") ? <a href={withQuery(`/triggers/${trigger_ref}`, moment)}>{text}</a> : text;
}

const COLUMNS: Columns<Delivery> = {
  Answer: ({ status_code: code }) => (
    <Status of={`${code} ${code < 400 ? "accepted" : "refused"}`} tone={code < 400 ? "good" : "bad"} />
  ),
  Outcome: (row) => (
    <span class="prose">
      {row.error_message ?? (row.event_id === null ? "No event" : "Event ")}
      {row.event_id !== null && <Ref to="events" id={row.event_id} />}
      {row.hmac_verified && <span class="muted">, signature verified</span>}
    </span>
  ),
  Sender: (row) => <Named name={row.source_ip ?? "Unknown"} about={row.user_agent} />,
  Size: (row) => <span class="unbroken">{bytes(row.payload_size_bytes)}</span>,
  Received: (row) => <Time of={row.created} />,
};

export function Deliveries({ trigger }: { trigger: string }) {
  const query = useQuery();
  const causes = (stats: WebhookStats) =>
    Object.entries(stats.failures_by_cause).map(([cause, count]) => [
      `${humanize(cause)} refusals`,
      count > 0 && count,
    ]);
  return (
    <>
      <Card>
        <Load from={useItem<WebhookStats>(`/triggers/${trigger}/webhooks/stats`, FRESHNESS)}>
          {(stats) => (
            <Facts
              of={{
                Accepted: stats.successful_requests.toLocaleString(),
                Repeats: stats.duplicate_requests.toLocaleString(),
                Refused: stats.failed_requests.toLocaleString(),
                ...Object.fromEntries(causes(stats)),
                "Not logged": stats.unlogged_requests > 0 && stats.unlogged_requests,
                Latest: <Time of={stats.last_request_at} />,
              }}
            />
          )}
        </Load>
      </Card>
      <List
        {...FRESHNESS}
        path={`/triggers/${trigger}/webhooks/deliveries`}
        filters={TIME_FILTERS.filter(({ name }) => query[name])}
        columns={COLUMNS}
        empty={
          <Empty icon="bolt" title="No request has come yet">
            Each one is listed here, with the reason if it was refused.
          </Empty>
        }
      />
    </>
  );
}
