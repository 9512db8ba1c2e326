/** Installs and test runs are executions. The one being followed is in the address, so a reload loses nothing. */
import type { ComponentChildren } from "preact";
import { useState } from "preact/hooks";
import type { Item } from "../../../schema/api/common.ts";
import type { PendingJob } from "../../../schema/api/pack-install.ts";
import { messageOf } from "../../../schema/errors.ts";
import { isFinal } from "../../../schema/statuses.ts";
import { Card } from "../../components/layout.tsx";
import { LogView } from "../../components/log-view.tsx";
import { Notice, Status } from "../../components/status.tsx";
import { refreshAll, request } from "../../lib/api.ts";
import { bodyOf, hasCode, pause } from "../../lib/http.ts";
import { hereWith, navigate, useQuery } from "../../lib/router.ts";
import { type Remote, useTask } from "../../lib/use-data.ts";
import { can } from "../../lib/user.ts";

const ACCEPTED = 202;
const RETRY_MS = 2_000;

/** Resolves to the result only if there was nothing for a runner to do. */
export async function startJob<Result>(path: string, body: unknown = {}): Promise<Result | undefined> {
  const response = await request(`${path}?wait=false`, { method: "POST", body });
  if (response.status !== ACCEPTED) return (await bodyOf<Item<Result>>(response)).data;
  navigate(hereWith({ job: (await bodyOf<Item<PendingJob>>(response)).data.id }));
  scrollTo(0, 0);
  return undefined;
}

interface Props<Result> {
  title: string;
  children: (result: Result) => ComponentChildren;
}

function Progress<Result>({ id, title, children }: Props<Result> & { id: number }) {
  const [{ data, error, job }, setState] = useState<Remote<Result> & { job?: PendingJob }>({});
  useTask(String(id), async (signal) => {
    while (!signal.aborted) {
      try {
        const response = await request(`/pack-jobs/${id}/result?wait=3`, { signal });
        if (response.status !== ACCEPTED) {
          setState({ data: (await bodyOf<Item<Result>>(response)).data });
          return refreshAll();
        }
        setState({ job: (await bodyOf<Item<PendingJob>>(response)).data });
      } catch (error) {
        setState({ error });
        if (!hasCode(error, "UNAVAILABLE")) return refreshAll();
        await pause(RETRY_MS, signal);
      }
    }
  });
  const status = data
    ? "completed"
    : error && !hasCode(error, "UNAVAILABLE")
      ? "failed"
      : (job?.status ?? "running");
  return (
    <>
      {job?.waiting_reason && <Notice>{job.waiting_reason}</Notice>}
      {error !== undefined && <Notice tone="bad">{messageOf(error)}</Notice>}
      {data && children(data)}
      <Card flush title={title} actions={<Status of={status} />}>
        {can("read", "executions") && <LogView execution={id} stream="stderr" ended={isFinal(status)} />}
      </Card>
    </>
  );
}

/** The job that `startJob` began, if there is one. */
export function Job<Result>(props: Props<Result>) {
  const id = Number(useQuery().job);
  return Number.isInteger(id) ? <Progress key={id} id={id} {...props} /> : null;
}
