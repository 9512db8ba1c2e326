import type { QueueStats } from "../../../schema/api/executions.ts";
import { Button } from "../../components/button.tsx";
import { Page, Tabs } from "../../components/layout.tsx";
import { List } from "../../components/list.tsx";
import { Empty } from "../../components/load.tsx";
import { Status } from "../../components/status.tsx";
import type { Columns } from "../../components/table.tsx";
import { Named } from "../../components/values.tsx";
import { post } from "../../lib/api.ts";
import { duration, plural } from "../../lib/format.ts";
import { can } from "../../lib/user.ts";
import { Policies } from "./policies.tsx";

function QueueButtons({ of: { action_ref, paused, waiting } }: { of: QueueStats }) {
  const order = (verb: string) => () => post(`/admin/executor/queues/${action_ref}/${verb}`);
  const effect = `This cancels ${plural(waiting, "waiting execution")}. What is running goes on.`;
  return (
    <>
      {waiting > 0 && (
        <Button
          kind="danger"
          confirm={[`Clear the queue of ${action_ref}?`, effect]}
          onClick={order("clear")}
        >
          Clear
        </Button>
      )}
      <Button onClick={order(paused ? "resume" : "pause")}>{paused ? "Resume" : "Pause"}</Button>
    </>
  );
}

export const QUEUE_COLUMNS: Columns<QueueStats> = {
  Action: (row) => <Named href={`/executions?action_ref=${row.action_ref}`} name={row.action_ref} />,
  State: ({ paused, waiting, running }) => (
    <Status of={paused ? "paused" : waiting + running > 0 ? "active" : "idle"} />
  ),
  Waiting: (row) => row.waiting.toLocaleString(),
  Running: ({ running, limit }) => (limit === null ? running : `${running} (limit ${limit})`),
  "Mean wait": (row) => duration(row.avg_wait_time_seconds * 1000),
  "": (row) => can("manage", "executions") && <QueueButtons of={row} />,
};

export function Queues() {
  const empty = (
    <Empty icon="queue" title="No queues yet">
      An action gets one with its first run.
    </Empty>
  );
  return (
    <Page
      title="Queues and policies"
      about="Each action has one queue. Policies limit how many runs start, and how fast."
    >
      <Tabs
        of={{
          queues: (
            <List path="/admin/executor/queues" everyMs={3_000} columns={QUEUE_COLUMNS} empty={empty} />
          ),
          policies: can("read", "policies") && <Policies />,
        }}
      />
    </Page>
  );
}
