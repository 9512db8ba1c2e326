import type { StoreEnv } from "../store/env.ts";
import type { ActionQueue } from "./action-queue/action-queue.ts";
import type { Feed } from "./feed/feed.ts";
import type { Janitor } from "./janitor/janitor.ts";
import type { Limiter } from "./limiter/limiter.ts";
import type { LogStream } from "./log-stream/log-stream.ts";
import type { RuleState } from "./rule-state/rule-state.ts";
import type { RunnerPool } from "./runner-pool/runner-pool.ts";
import type { TriggerInbox } from "./trigger-inbox/trigger-inbox.ts";
import type { WorkflowRun } from "./workflow-run/workflow-run.ts";

export interface Env extends StoreEnv {
  TRIGGER_INBOX: DurableObjectNamespace<TriggerInbox>;
  RULE_STATE: DurableObjectNamespace<RuleState>;
  ACTION_QUEUE: DurableObjectNamespace<ActionQueue>;
  LIMITER: DurableObjectNamespace<Limiter>;
  RUNNER_POOL: DurableObjectNamespace<RunnerPool>;
  WORKFLOW_RUN: DurableObjectNamespace<WorkflowRun>;
  LOG_STREAM: DurableObjectNamespace<LogStream>;
  JANITOR: DurableObjectNamespace<Janitor>;
  FEED: DurableObjectNamespace<Feed>;
}
