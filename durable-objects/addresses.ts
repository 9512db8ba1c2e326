import type { QueueMessage } from "./action-queue/messages.ts";
import type { ActorStub } from "./actor/mail.ts";
import type { Env } from "./env.ts";
import type { LimiterMessage } from "./limiter/messages.ts";
import type { LogMessage } from "./log-stream/messages.ts";
import type { RuleMessage } from "./rule-state/messages.ts";
import type { PoolMessage } from "./runner-pool/messages.ts";
import type { InboxMessage } from "./trigger-inbox/messages.ts";
import type { WorkflowMessage } from "./workflow-run/messages.ts";

/** What each kind of actor can be sent, and beside it, what names one. */
export interface Mail {
  /** A trigger's ref; `<ref>/<n>` for its further shards. */
  inbox: InboxMessage;
  /** A rule's id. */
  rule: RuleMessage;
  /** An action's ref. */
  queue: QueueMessage;
  /** A policy's id. */
  limiter: LimiterMessage;
  /** A pool's name. */
  pool: PoolMessage;
  /** The id of the workflow's execution. */
  workflow: WorkflowMessage;
  /** An execution's id. */
  log: LogMessage;
  /** There is only one, `history`. */
  janitor: never;
}

export type ActorKind = keyof Mail;
export type Address<Kind extends ActorKind = ActorKind> = `${Kind}:${string}`;

const BINDINGS = {
  inbox: "TRIGGER_INBOX",
  rule: "RULE_STATE",
  queue: "ACTION_QUEUE",
  limiter: "LIMITER",
  pool: "RUNNER_POOL",
  workflow: "WORKFLOW_RUN",
  log: "LOG_STREAM",
  janitor: "JANITOR",
} as const satisfies Record<ActorKind, keyof Env>;

export function parseAddress(address: string): { kind: ActorKind; name: string } {
  const colon = address.indexOf(":");
  return { kind: address.slice(0, colon) as ActorKind, name: address.slice(colon + 1) };
}

/** A new stub each time, since one that has thrown may stay broken. */
export function actorAt(env: Env, address: string): ActorStub {
  const { kind, name } = parseAddress(address);
  return env[BINDINGS[kind]].getByName(name) as unknown as ActorStub;
}
