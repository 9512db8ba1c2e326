/** From a rule that fires to a request in its action's queue. The inbox does this, or for a rule with gates, its own actor. */

import { type Program, renderParameters } from "../../engine/rules/evaluate.ts";
import type { KnownEvent } from "../../engine/rules/event.ts";
import { type Cipher, conceal } from "../../engine/secret.ts";
import { stringifyJson } from "../../schema/json.ts";
import { LIMITS } from "../../schema/limits.ts";
import type { Rule } from "../../schema/tables/catalog.ts";
import type { EnforcementRecord } from "../../schema/tables/history.ts";
import type { EnforcementMemo, ExecutionRequest, Lineage } from "../action-queue/messages.ts";
import type { AnyMessage } from "../actor/actor.ts";
import type { Outbox } from "../actor/outbox.ts";

export interface Firing {
  /** For the enforcement. */
  id: number;
  rule: Rule;
  program: Program;
  event: KnownEvent;
  cause: Lineage | undefined;
  /** Makes the execution fail at once, which is how a user comes to hear of it. */
  refusal?: string;
}

/** Inside a commit. Returns the length of the parameters. */
export function enforce(
  outbox: Outbox,
  cipher: Cipher,
  { id, rule, program, event, cause, refusal }: Firing,
): number {
  const now = new Date().toISOString();
  const { value, warnings, error } = refusal
    ? { value: {}, warnings: [], error: refusal }
    : renderParameters(program, event, now);
  const parameters = conceal(value, cipher);
  const memo: EnforcementMemo = {
    id,
    version: 1,
    created: now,
    updated: now,
    rule: rule.id,
    rule_ref: rule.ref,
    pack_ref: rule.pack_ref,
    trigger_ref: rule.trigger_ref,
    event: event.id,
    execution: null,
    status: "created",
    conditions: stringifyJson(rule.conditions),
    warnings,
    resolved_at: null,
  };
  const request: ExecutionRequest = {
    parameters,
    refusal: error ?? chainRefusal(cause),
    // Nothing waits for a rule's execution, so unlike a child it has no claim on its cause's permits.
    cause: cause && { depth: cause.depth, sharedPolicies: [] },
    enforcement: id,
    rule: rule.id,
    rule_ref: rule.ref,
    trigger_ref: rule.trigger_ref,
    permission_set_refs: rule.permission_set_refs ?? undefined,
  };
  outbox.record({ kind: "enforcement", record: { ...memo, config: parameters.text } });
  outbox.send("queue", rule.action_ref, { type: "execution.request", request, memo });
  return parameters.text.length + (parameters.sealed?.length ?? 0);
}

function chainRefusal(cause: Lineage | undefined): string | undefined {
  if (!cause || cause.depth < LIMITS.causeChain) return undefined;
  return `Executions have caused one another ${LIMITS.causeChain} times in a row, which is the limit; is a rule firing itself?`;
}

/** Inside a commit: the queue has made an execution of the request, or never will. */
export function resolveEnforcement(
  outbox: Outbox,
  sent: AnyMessage,
  answer: { execution: number } | { error: string },
): void {
  if (sent.type !== "execution.request" || !sent.memo) return;
  const { memo, request } = sent;
  const now = new Date().toISOString();
  const outcome: Partial<EnforcementRecord> =
    "execution" in answer
      ? { status: "processed", execution: answer.execution }
      : {
          status: "disabled",
          warnings: [...memo.warnings, `The action's queue could not take it: ${answer.error}`],
        };
  const record = {
    ...memo,
    ...outcome,
    config: request.parameters.text,
    version: 2,
    updated: now,
    resolved_at: now,
  };
  outbox.record({ kind: "enforcement", record }, memo.status);
}
