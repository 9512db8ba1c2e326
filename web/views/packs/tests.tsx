import type { TestCase, TestResult, TestResultRow } from "../../../schema/api/pack-tests.ts";
import { Button } from "../../components/button.tsx";
import { Card } from "../../components/layout.tsx";
import { List } from "../../components/list.tsx";
import { Empty, Load } from "../../components/load.tsx";
import { Notice, Status } from "../../components/status.tsx";
import { type Columns, Table } from "../../components/table.tsx";
import { Named, Ref, Time } from "../../components/values.tsx";
import { duration, humanize } from "../../lib/format.ts";
import { hereWith, useQuery } from "../../lib/router.ts";
import { useItem } from "../../lib/use-data.ts";
import { can } from "../../lib/user.ts";
import { Job, startJob } from "./job.tsx";

const tally = ({ passed, failed, skipped }: Pick<TestResultRow, "passed" | "failed" | "skipped">) =>
  [`${passed} passed`, failed && `${failed} failed`, skipped && `${skipped} skipped`]
    .filter(Boolean)
    .join(", ");

const RUN_COLUMNS: Columns<TestResultRow> = {
  Run: (row) => (
    <Named
      href={hereWith({ run: row.id, job: null })}
      name={`Version ${row.pack_version}`}
      about={tally(row)}
    />
  ),
  Status: (row) => <Status of={row.status} />,
  Reason: (row) => humanize(row.trigger_reason),
  Log: (row) => <Ref to="executions" id={row.execution} />,
  Ran: (row) => <Time of={row.execution_time} />,
  Took: (row) => duration(row.duration_ms),
};

const CASE_COLUMNS: Columns<TestCase> = {
  Test: ({ name, error_message }) => (
    <>
      <div class="prose">{name}</div>
      {error_message && <pre class="prose muted">{error_message}</pre>}
    </>
  ),
  Status: (row) => <Status of={row.status} />,
  Took: (row) => duration(row.duration_ms),
};

function Suites({ of }: { of: TestResult }) {
  return of.test_suites.map((suite) => (
    <Card key={suite.name} flush title={`Suite ${suite.name}`} actions={<small>{tally(suite)}</small>}>
      {suite.error && <Notice tone="bad">{suite.error}</Notice>}
      {suite.test_cases.length > 0 && <Table columns={CASE_COLUMNS} rows={suite.test_cases} />}
    </Card>
  ));
}

export function PackTests({ pack }: { pack: string }) {
  const { run, job } = useQuery();
  const chosen = !job && Number(run) > 0 && `/packs/${pack}/tests/${Number(run)}`;
  const result = useItem<TestResult>(chosen);
  const start = can("install", "packs", { ref: pack, pack_ref: pack }) && (
    <Button onClick={() => startJob(`/packs/${pack}/test`)}>Run the tests</Button>
  );
  return (
    <>
      <Job<TestResult> title="Test run">{(data) => <Suites of={data} />}</Job>
      {chosen && <Load from={result}>{(data) => <Suites of={data} />}</Load>}
      <List
        title="Test history"
        actions={start}
        path={`/packs/${pack}/tests`}
        perPage={10}
        columns={RUN_COLUMNS}
        empty={<Empty icon="check" title="Its tests have not been run" />}
      />
    </>
  );
}
