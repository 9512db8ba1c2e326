import type { EnforcementRow } from "../../../schema/api/events.ts";
import type { ExecutionStats, QueueStats, TimelineBucket } from "../../../schema/api/executions.ts";
import type { Worker } from "../../../schema/api/workers.ts";
import { Card, Choice, Page } from "../../components/layout.tsx";
import { Empty, Load } from "../../components/load.tsx";
import { Notice } from "../../components/status.tsx";
import { type Columns, Table } from "../../components/table.tsx";
import { hereWith, navigate, useQuery, withQuery } from "../../lib/router.ts";
import { type Freshness, useItem, useList } from "../../lib/use-data.ts";
import { can } from "../../lib/user.ts";
import { QUEUE_COLUMNS } from "../admin/queues.tsx";
import { RUNNER_COLUMNS } from "../admin/runners.tsx";
import { APPROVAL_COLUMNS } from "../approvals/approvals.tsx";
import { EXECUTION_COLUMNS } from "../executions/executions.tsx";
import { Chart, failuresIn, runsIn } from "./chart.tsx";
import { canFollowGuide, Guide } from "./guide.tsx";

const PANEL_ROWS = 5;
const DAY = { name: "24 hours", hours: 24, bucket_hours: 1 };
const RANGES = [
  DAY,
  { name: "7 days", hours: 168, bucket_hours: 6 },
  { name: "30 days", hours: 720, bucket_hours: 24 },
];

interface PanelProps<Row> extends Freshness {
  title: string;
  path: string;
  /** The page that lists them all. */
  more: string;
  columns: Columns<Row>;
  headings: string[];
  empty: string;
  select?: (rows: Row[]) => Row[];
}

function Panel<Row extends object>(props: PanelProps<Row>) {
  const { title, path, more, headings, empty, select = (rows) => rows } = props;
  const columns = Object.fromEntries(
    Object.entries(props.columns).filter(([heading]) => headings.includes(heading)),
  );
  const list = useList<Row>(path, props);
  const rows = select(list.data?.data ?? []).slice(0, PANEL_ROWS);
  return (
    <Card flush title={title} actions={<a href={more}>See all</a>}>
      <Load from={list}>
        {() => (rows.length > 0 ? <Table columns={columns} rows={rows} /> : <Empty title={empty} />)}
      </Load>
    </Card>
  );
}

function Figure({ label, value, href }: { label: string; value: number | undefined; href: string }) {
  return (
    <a class="card figure" href={href}>
      <small>{label}</small>
      <strong>{value?.toLocaleString() ?? "–"}</strong>
    </a>
  );
}

function Activity({ stats }: { stats: ExecutionStats }) {
  const query = useQuery();
  const { name, hours, bucket_hours } = RANGES.find((range) => range.name === query.range) ?? DAY;
  const path = withQuery("/executions/timeline", { hours, bucket_hours });
  const timeline = useItem<TimelineBucket[]>(path, { live: "execution", everyMs: 60_000 });
  const total = (count: (bucket: TimelineBucket) => number) =>
    timeline.data?.reduce((sum, each) => sum + count(each), 0);
  const since = { created_after: timeline.data?.[0]?.start };
  const choose = (range: string) => navigate(hereWith({ range }), { replace: true });
  return (
    <>
      <div class="figures">
        <Figure label={`Runs in ${name}`} value={total(runsIn)} href={withQuery("/executions", since)} />
        <Figure
          label={`Failures in ${name}`}
          value={total(failuresIn)}
          href={withQuery("/executions", { ...since, status: "failed" })}
        />
        <Figure label="Running now" value={stats.running} href="/executions?status=running" />
        <Figure label="Waiting to start" value={stats.pending} href="/queues" />
      </div>
      <Card
        title="Runs over time"
        actions={
          <Choice label="Range" options={RANGES.map((range) => range.name)} value={name} onChange={choose} />
        }
      >
        <Load from={timeline}>{(buckets) => <Chart buckets={buckets} bucketHours={bucket_hours} />}</Load>
      </Card>
    </>
  );
}

const busiest = (queues: QueueStats[]) =>
  queues.filter(({ waiting, running, paused }) => paused || waiting + running > 0);

function Panels() {
  return (
    <div class="columns">
      <div class="stack">
        <Panel
          title="Approvals waiting"
          path="/inquiries?status=pending&per_page=5"
          more="/approvals"
          live="inquiry"
          columns={APPROVAL_COLUMNS}
          headings={["Question", "Asked"]}
          empty="Nothing is waiting for an answer"
        />
        <Panel
          title="Latest runs"
          path="/executions?top_level_only=true&per_page=5"
          more="/executions"
          live="execution"
          columns={EXECUTION_COLUMNS}
          headings={["Execution", "Status", "Requested"]}
          empty="Nothing has run yet"
        />
      </div>
      <div class="stack">
        <Panel
          title="Busy queues"
          path="/admin/executor/queues?per_page=100"
          more="/queues"
          everyMs={5_000}
          select={busiest}
          columns={QUEUE_COLUMNS}
          headings={["Action", "State", "Waiting", "Running"]}
          empty="Every queue is empty"
        />
        {can("read", "workers") && (
          <Panel
            title="Runners"
            path="/workers?per_page=5"
            more="/runners"
            everyMs={5_000}
            columns={RUNNER_COLUMNS}
            headings={["Runner", "Status", "Load"]}
            empty="No runner has joined"
          />
        )}
      </div>
    </div>
  );
}

export function Overview() {
  const stats = useItem<ExecutionStats>("/executions/stats", { live: "execution" });
  const firings = useList<EnforcementRow>(canFollowGuide() && "/enforcements?per_page=1");
  const runners = useList<Worker>(can("read", "workers") && "/workers?status=active&per_page=1", {
    everyMs: 10_000,
  });
  const isNew = firings.data?.data.length === 0;
  return (
    <Page title="Overview">
      {runners.data?.data.length === 0 && (
        <Notice tone="warn">
          No runner is connected, so actions will wait. <a href="/runners">See the runners</a>
        </Notice>
      )}
      {isNew && <Guide />}
      <Load from={stats}>
        {(data) =>
          (data.total > 0 || !isNew) && (
            <>
              <Activity stats={data} />
              <Panels />
            </>
          )
        }
      </Load>
    </Page>
  );
}
