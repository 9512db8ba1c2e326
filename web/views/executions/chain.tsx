import type { ComponentChildren } from "preact";
import type { Enforcement, Event } from "../../../schema/api/events.ts";
import type { Execution } from "../../../schema/api/executions.ts";
import { Card } from "../../components/layout.tsx";
import { Warnings } from "../../components/status.tsx";
import { Ref } from "../../components/values.tsx";
import { readItem } from "../../lib/api.ts";
import { useRemote } from "../../lib/use-data.ts";
import { can } from "../../lib/user.ts";
import { DeliveryLink, isDelivered } from "../triggers/deliveries.tsx";

/** As far back as the user may read and the history reaches. */
async function causesOf(run: Execution, signal: AbortSignal) {
  const maybe = <T,>(path: string) => readItem<T>(path, { signal }).catch(() => undefined);
  const ancestors: Execution[] = [];
  for (let parent = run.parent; parent !== null; ) {
    const found = await maybe<Execution>(`/executions/${parent}`);
    if (found) ancestors.unshift(found);
    parent = found?.parent ?? null;
  }
  const { enforcement: id, rule_ref } = ancestors[0] ?? run;
  const enforcement =
    id !== null && can("read", "enforcements") ? await maybe<Enforcement>(`/enforcements/${id}`) : undefined;
  const event =
    enforcement && can("read", "events") ? await maybe<Event>(`/events/${enforcement.event}`) : undefined;
  return { ancestors, rule_ref, event, warnings: enforcement?.warnings };
}

function Link({ label, children }: { label: string; children: ComponentChildren }) {
  return (
    <li>
      <div>
        <small>{label}</small>
        <span>{children}</span>
      </div>
    </li>
  );
}

export function Chain({ of: run }: { of: Execution }) {
  const { data } = useRemote(String(run.id), (signal) => causesOf(run, signal));
  if (!data || (!data.rule_ref && data.ancestors.length === 0)) return null;
  const { ancestors, rule_ref, event, warnings } = data;
  return (
    <Card title="Caused by">
      <ol class="chain">
        {event && isDelivered(event) && (
          <Link label="Webhook delivery">
            <DeliveryLink of={event} />
          </Link>
        )}
        {event && (
          <Link label={`Event of ${event.trigger_ref}`}>
            <Ref to="events" id={event.id} />
          </Link>
        )}
        {rule_ref && (
          <Link label="Rule">
            <Ref to="rules" id={rule_ref} />
          </Link>
        )}
        {ancestors.map(({ id, action_ref }) => (
          <Link key={id} label={`Run of ${action_ref}`}>
            <Ref to="executions" id={id} />
          </Link>
        ))}
        <Link label={run.workflow_task ? `Task ${run.workflow_task.task_name}` : "This run"}>#{run.id}</Link>
      </ol>
      <Warnings of={warnings} />
    </Card>
  );
}
