import type { ExecutionRow } from "../../../schema/api/executions.ts";
import { FINAL_STATUSES, isFinal } from "../../../schema/statuses.ts";
import { type Filter, optionsOf, TIME_FILTERS } from "../../components/filters.tsx";
import { Page } from "../../components/layout.tsx";
import { List, type ListOptions } from "../../components/list.tsx";
import { Empty } from "../../components/load.tsx";
import { Status } from "../../components/status.tsx";
import type { Columns } from "../../components/table.tsx";
import { Named, None, Ref, Time } from "../../components/values.tsx";
import { duration } from "../../lib/format.ts";
import { can } from "../../lib/user.ts";

export const STATUS_FILTER: Filter = {
  name: "status",
  label: "Status",
  options: optionsOf(["requested", "scheduling", "scheduled", "running", "canceling", ...FINAL_STATUSES]),
};

const FILTERS: Filter[] = [
  STATUS_FILTER,
  { name: "action_ref", label: "Action (* for any)" },
  { name: "rule_ref", label: "Rule" },
  { name: "trigger_ref", label: "Trigger" },
  { name: "result_contains", label: "Text in the result" },
  { name: "top_level_only", label: "Level", options: { true: "Top level only" } },
  ...TIME_FILTERS,
];

export const timeTaken = ({ status, started_at, updated }: ExecutionRow) =>
  started_at && isFinal(status) ? duration(Date.parse(updated) - Date.parse(started_at)) : null;

function Cause({ of: { parent, rule_ref, original_execution, workflow_task } }: { of: ExecutionRow }) {
  if (parent !== null) {
    return (
      <>
        {workflow_task ? `${workflow_task.task_name} in ` : "Child of "}
        <Ref to="executions" id={parent} />
      </>
    );
  }
  if (rule_ref) return <Ref to="rules" id={rule_ref} />;
  return (
    <span class="muted">{original_execution ? `Rerun of #${original_execution}` : "Direct request"}</span>
  );
}

export const EXECUTION_COLUMNS: Columns<ExecutionRow> = {
  Execution: (row) => (
    <Named href={`/executions/${row.id}`} name={`${row.action_ref} #${row.id}`} about={row.waiting_reason} />
  ),
  Status: (row) => <Status of={row.status} />,
  Cause: (row) => <Cause of={row} />,
  Requested: (row) => <Time of={row.created} />,
  Took: (row) => timeTaken(row) ?? <None />,
};

export function ExecutionList(options: ListOptions) {
  return (
    <List
      path="/executions"
      live="execution"
      columns={EXECUTION_COLUMNS}
      empty={
        <Empty icon="play" title="Nothing has run yet">
          Runs show here as they are requested.
        </Empty>
      }
      {...options}
    />
  );
}

export function Executions() {
  return (
    <Page
      title="Executions"
      about="Every run of an action, as it happens."
      actions={
        can("execute", "actions") && (
          <a class="button primary" href="/actions">
            Run an action
          </a>
        )
      }
    >
      <ExecutionList filters={FILTERS} />
    </Page>
  );
}
