export { ActionQueue } from "./action-queue/action-queue.ts";
export { Feed } from "./feed/feed.ts";
export { Limiter } from "./limiter/limiter.ts";
export { LogStream } from "./log-stream/log-stream.ts";
export { RuleState } from "./rule-state/rule-state.ts";
export { RunnerPool } from "./runner-pool/runner-pool.ts";
export { TriggerInbox } from "./trigger-inbox/trigger-inbox.ts";
export { WorkflowRun } from "./workflow-run/workflow-run.ts";
