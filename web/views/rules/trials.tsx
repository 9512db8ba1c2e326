import type { Backtest } from "../../../schema/api/rule-tools.ts";
import { messageOf } from "../../../schema/errors.ts";
import { type Json, stringifyJson } from "../../../schema/json.ts";
import { JsonView } from "../../components/json-view.tsx";
import { Card, Folded } from "../../components/layout.tsx";
import { Empty, Load } from "../../components/load.tsx";
import { Notice, Status, Warnings } from "../../components/status.tsx";
import { Ref, Time } from "../../components/values.tsx";
import { readItem } from "../../lib/api.ts";
import { plural } from "../../lib/format.ts";
import { hasCode, pause } from "../../lib/http.ts";
import { useItem, useRemote } from "../../lib/use-data.ts";

const TYPING_MS = 300;
const SCOPE = { limit: 100, sample: 3 };

function Sample({ of: trial }: { of: Backtest["samples"][number] }) {
  return (
    <li class="stack tight">
      <div class="row">
        <Status of={trial.matched ? "matched" : "not_matched"} />
        <Ref to="events" id={trial.event} />
        <small>
          <Time of={trial.created} />
        </small>
      </div>
      {!trial.matched && <code class="prose">{trial.reason}</code>}
      {trial.error && <Notice tone="bad">{trial.error}</Notice>}
      {trial.action_params !== null && (
        <JsonView label={`Parameters for event ${trial.event}`} value={trial.action_params} />
      )}
      <Warnings of={trial.warnings} />
    </li>
  );
}

/** What there is to write conditions and templates about. */
function LatestPayload({ event }: { event: number }) {
  return (
    <Folded title="The latest payload">
      <Load from={useItem<{ payload: Json }>(`/events/${event}`, { keep: true })}>
        {({ payload }) => <JsonView label="The latest payload" value={payload} />}
      </Load>
    </Folded>
  );
}

function Report({ of: { events_checked, matched_count, saved, samples, warnings } }: { of: Backtest }) {
  const gained = saved?.newly_matched.length ?? 0;
  const lost = saved?.no_longer_matched.length ?? 0;
  const latest = samples.toSorted((a, b) => b.created.localeCompare(a.created))[0];
  return (
    <>
      <div class="card-body stack tight">
        {events_checked === 0 ? (
          <Empty icon="pulse" title="This trigger has no events yet">
            The first one to come is tried here.
          </Empty>
        ) : (
          <p role="status">
            <strong>
              Matches {matched_count} of {plural(events_checked, "recent event")}.
            </strong>
            {gained + lost > 0 && ` Against the saved rule, it gains ${gained} and loses ${lost}.`}
          </p>
        )}
        <Warnings of={warnings} />
        {latest && <LatestPayload event={latest.event} />}
      </div>
      <ul class="trials">
        {samples.map((trial) => (
          <Sample key={trial.event} of={trial} />
        ))}
      </ul>
    </>
  );
}

/** Tries a draft on its trigger's latest events, each time the typing pauses. */
export function Trials({ draft }: { draft: Record<string, Json | undefined> }) {
  const backtest = useRemote(
    draft.trigger_ref ? stringifyJson(draft) : null,
    async (signal) => {
      await pause(TYPING_MS, signal);
      return readItem<Backtest>("/rules/backtest", { method: "POST", body: { ...draft, ...SCOPE }, signal });
    },
    {
      keep: true,
      live: ({ entity_type, payload }) =>
        entity_type === "event" && payload.trigger_ref === draft.trigger_ref,
    },
  );
  let content = <Load from={backtest}>{(report) => <Report of={report} />}</Load>;
  if (!draft.trigger_ref) content = <Empty icon="bolt" title="Choose a trigger to see its events" />;
  if (hasCode(backtest.error, "VALIDATION_ERROR", "BAD_REQUEST", "NOT_FOUND"))
    content = <Notice tone="warn">{messageOf(backtest.error)}</Notice>;
  return (
    <Card flush title="Tried on recent events">
      {content}
    </Card>
  );
}
