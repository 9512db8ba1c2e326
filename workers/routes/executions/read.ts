import type { LiveExecution } from "../../../durable-objects/action-queue/action-queue.ts";
import { parseAddress } from "../../../durable-objects/addresses.ts";
import type { Env } from "../../../durable-objects/env.ts";
import { authorize, type Target } from "../../../engine/permissions/permits.ts";
import { type Execution, ExecutionRow, LONGEST_WAIT_SECONDS } from "../../../schema/api/executions.ts";
import { AttuneError, notFound } from "../../../schema/errors.ts";
import { type JsonObject, parseStored } from "../../../schema/json.ts";
import type { ExecutionRecord } from "../../../schema/tables/history.ts";
import { ownerOfId } from "../../../store/id-leases.ts";
import type { Caller } from "../../http/route.ts";

/** The execution as its queue knows it, once it has ended or `waitSeconds` have passed. */
export async function readExecution(env: Env, id: number, waitSeconds = 0): Promise<LiveExecution> {
  const { kind, name } = parseAddress((await ownerOfId(env, id)) ?? "");
  if (kind !== "queue") throw notFound("Execution", id);
  return awaitExecution(env, name, id, waitSeconds);
}

/** 404 if there is none, and 403 unless the caller may read it. */
export async function readableExecution(c: Caller, id: number): Promise<LiveExecution> {
  const execution = await readExecution(c.env, id);
  authorize(c.principal, "executions", "read", executionTarget(execution));
  return execution;
}

export async function awaitExecution(
  env: Env,
  action: string,
  id: number,
  waitSeconds: number,
): Promise<LiveExecution> {
  const deadline = Date.now() + Math.min(waitSeconds, LONGEST_WAIT_SECONDS) * 1000;
  const ask = () => env.ACTION_QUEUE.getByName(action).awaitFinal(id, (deadline - Date.now()) / 1000);
  // A long wait may see its queue restarted.
  return ask().catch((error) => (AttuneError.from(error) ? Promise.reject(error) : ask()));
}

export function executionTarget({ id, action_ref, pack_ref, parent }: ExecutionRecord): Target {
  return { ref: action_ref, pack_ref, execution: id, parent };
}

const ROW_FIELDS = ExecutionRow.keyof().options;

export function presentExecution(execution: LiveExecution): Execution {
  return {
    ...(Object.fromEntries(ROW_FIELDS.map((field) => [field, execution[field]])) as ExecutionRow),
    config: parseStored<JsonObject>(execution.config),
    result: parseStored<JsonObject>(execution.result),
  };
}
