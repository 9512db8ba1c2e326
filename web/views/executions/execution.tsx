import { useMemo } from "preact/hooks";
import type { Execution } from "../../../schema/api/executions.ts";
import type { InquiryRow } from "../../../schema/api/inquiries.ts";
import type { Notification } from "../../../schema/api/live.ts";
import type { Worker } from "../../../schema/api/workers.ts";
import type { WorkflowGraph } from "../../../schema/api/workflow-run.ts";
import type { ASK_ACTION } from "../../../schema/definitions.ts";
import type { JsonObject } from "../../../schema/json.ts";
import { isFinal } from "../../../schema/statuses.ts";
import { Button } from "../../components/button.tsx";
import { JsonCard } from "../../components/json-view.tsx";
import { Card, Choice, Facts, Page } from "../../components/layout.tsx";
import { Load } from "../../components/load.tsx";
import { LogView } from "../../components/log-view.tsx";
import { Notice, Status } from "../../components/status.tsx";
import { Ref } from "../../components/values.tsx";
import { textOf } from "../../forms/codecs.ts";
import { post } from "../../lib/api.ts";
import { duration, fullTime } from "../../lib/format.ts";
import { hereWith, navigate, useQuery } from "../../lib/router.ts";
import { useItem, useList } from "../../lib/use-data.ts";
import { can } from "../../lib/user.ts";
import { Chain } from "./chain.tsx";
import { ExecutionList, timeTaken } from "./executions.tsx";
import { Graph } from "./graph.tsx";

const ASK: typeof ASK_ACTION = "core.ask";
const STREAMS = ["stdout", "stderr"];
const SHOWN_ELSEWHERE = [...STREAMS, "succeeded", "exit_code", "duration_ms", "error", "sandbox"];

/** Notices of this execution, its children and its inquiries. */
const concerns = (id: number) => (notice: Notification) =>
  notice.entity_type === "execution"
    ? notice.entity_id === id || notice.payload.parent === id
    : notice.payload.execution === id;

function Buttons({ of: { id, status, action_ref, pack_ref } }: { of: Execution }) {
  const target = { ref: action_ref, pack_ref };
  if (isFinal(status)) {
    const rerun = async () =>
      navigate(`/executions/${(await post<Execution>(`/executions/${id}/rerun`)).id}`);
    return (
      can("execute", "actions", target) && (
        <Button
          kind="primary"
          confirm={[`Run ${action_ref} again?`, "It gets the same parameters."]}
          onClick={rerun}
        >
          Rerun
        </Button>
      )
    );
  }
  return (
    status !== "canceling" &&
    can("cancel", "executions", target) && (
      <Button
        kind="danger"
        confirm={[`Cancel #${id}?`, "What it has already done is not undone."]}
        onClick={() => post(`/executions/${id}/cancel`)}
      >
        Cancel run
      </Button>
    )
  );
}

function Summary({ of: run }: { of: Execution }) {
  const runner = useItem<Worker>(run.worker !== null && can("read", "workers") && `/workers/${run.worker}`);
  const { exit_code, sandbox } = run.result;
  return (
    <Card>
      <Facts
        of={{
          Action: <Ref to="actions" id={run.action_ref} />,
          Requested: fullTime(run.created),
          Waited: run.started_at && duration(Date.parse(run.started_at) - Date.parse(run.created)),
          Took: timeTaken(run),
          "Exit code": typeof exit_code === "number" && String(exit_code),
          Runner: runner.data?.name,
          Sandbox: typeof sandbox === "string" && sandbox,
          Attempt: run.attempt > 1 && run.attempt,
          "Place in queue": run.queue_position,
          "Time limit": run.timeout_seconds !== null && duration(run.timeout_seconds * 1000),
          "Rerun of": run.original_execution !== null && <Ref to="executions" id={run.original_execution} />,
        }}
      />
    </Card>
  );
}

function Output({ of: { id, attempt, status, result } }: { of: Execution }) {
  const asked = useQuery().log;
  const stream =
    STREAMS.find((name) => name === asked) ?? (result.stderr && !result.stdout ? "stderr" : "stdout");
  const choose = (log: string) => navigate(hereWith({ log }), { replace: true });
  return (
    <Card
      flush
      title="Output"
      actions={<Choice label="Stream" options={STREAMS} value={stream} onChange={choose} />}
    >
      <LogView key={`${stream} ${attempt}`} execution={id} stream={stream} ended={isFinal(status)} />
    </Card>
  );
}

function Questions({ execution }: { execution: number }) {
  const inquiries = useList<InquiryRow>(`/executions/${execution}/inquiries`, { live: "inquiry" });
  return inquiries.data?.data.map(({ id, status, prompt }) => (
    <Notice key={id} tone={status === "pending" ? "waiting" : "neutral"}>
      {prompt} <a href={`/approvals/${id}`}>Open the approval</a>
    </Notice>
  ));
}

/** What a process's result says that the page does not show elsewhere. Any other result is shown whole. */
function restOf(result: JsonObject): JsonObject {
  if (!("exit_code" in result)) return result;
  const rest = Object.entries(result).filter(
    ([name, value]) => value !== false && !SHOWN_ELSEWHERE.includes(name),
  );
  return Object.fromEntries(rest);
}

function Details({ of: run }: { of: Execution }) {
  const live = concerns(run.id);
  const graph = useItem<WorkflowGraph>(`/executions/${run.id}/workflow`, { live });
  const children = useList(`/executions?parent=${run.id}&per_page=1`, { live });
  const result = useMemo(() => restOf(run.result), [run.result]);
  const asking =
    graph.data?.tasks.filter(({ action, status }) => action === ASK && status === "running") ?? [];
  const isProcess = graph.error !== undefined && !graph.data && run.action_ref !== ASK;
  return (
    <>
      {run.waiting_reason && <Notice>{run.waiting_reason}</Notice>}
      {run.result.error ? <Notice tone="bad">{textOf(run.result.error)}</Notice> : null}
      {[run.id, ...asking.flatMap(({ execution }) => execution ?? [])].map((id) => (
        <Questions key={id} execution={id} />
      ))}
      <Summary of={run} />
      <Chain of={run} />
      {graph.data && <Graph of={graph.data} />}
      {isProcess && <Output of={run} />}
      <div class="columns">
        <JsonCard title="Parameters" value={run.config} />
        {Object.keys(result).length > 0 && <JsonCard title="Result" value={result} />}
      </div>
      {Boolean(children.data?.data.length) && (
        <ExecutionList title="Children" query={{ parent: run.id }} live={live} />
      )}
    </>
  );
}

export function ExecutionPage({ id }: { id: string }) {
  // A place in the queue changes with no notice of its own.
  const execution = useItem<Execution>(`/executions/${id}`, { live: concerns(Number(id)), everyMs: 10_000 });
  return (
    <Load from={execution}>
      {(run) => (
        <Page
          under="executions"
          title={`${run.action_ref} #${run.id}`}
          badge={<Status of={run.status} />}
          actions={<Buttons of={run} />}
        >
          <Details of={run} />
        </Page>
      )}
    </Load>
  );
}
