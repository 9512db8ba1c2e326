import { withDefaults } from "../../engine/parameters/defaults.ts";
import { checkValues, markSecrets } from "../../engine/parameters/schema.ts";
import {
  type Cipher,
  type Concealed,
  conceal,
  isValueObject,
  restore,
  type ValueObject,
} from "../../engine/secret.ts";
import { AttuneError, invalid, notFound } from "../../schema/errors.ts";
import { LIMITS } from "../../schema/limits.ts";
import type { ExecutionRecord } from "../../schema/tables/history.ts";
import type { ExecutionRequest } from "./messages.ts";
import type { Definition } from "./plan.ts";
import type { Run } from "./run.ts";

const ALWAYS_ALLOWED_ENV_VARS = ["DEBUG", "LOG_LEVEL"];

/** A request as a run. One that cannot run has a `fault`, and its parameters still have their secrets concealed. */
export function takeIn(
  id: number,
  actionRef: string,
  request: ExecutionRequest,
  definition: Definition | undefined,
  cipher: Cipher,
): { run: Run; fault: AttuneError | undefined } {
  const values = definition && fillIn(request, definition, cipher);
  const parameters = values ? conceal(values, cipher) : request.parameters;
  const depth = (request.cause?.depth ?? 0) + 1;
  const fault = definition ? faultIn(request, definition, values, depth) : notFound("Action", actionRef);
  const record = recordOf(id, actionRef, request, parameters, definition);
  const oversize = settingsFault(record);
  const run: Run = {
    record: oversize ? { ...record, env_vars: {}, worker_selector: {} } : record,
    work: definition?.work ?? { kind: "ask" },
    lineage: { depth, sharedPolicies: request.cause?.sharedPolicies ?? [] },
    ticket: request.workflow?.ticket,
    limiters: [],
    pendingInquiries: [],
  };
  return { run, fault: fault ?? oversize ?? sizeFault(parameters) };
}

function fillIn(request: ExecutionRequest, definition: Definition, cipher: Cipher): ValueObject | undefined {
  const { schema, keyed, packConfig } = definition;
  const given = restore(request.parameters, cipher);
  if (!isValueObject(given)) return undefined;
  const unset = [...keyed].filter(([name]) => !Object.hasOwn(given, name) || given[name] === null);
  const values = { ...given, ...Object.fromEntries(unset) };
  return markSecrets(schema, withDefaults(schema, values, { roots: { pack: { config: packConfig } } }));
}

function faultIn(
  request: ExecutionRequest,
  { action, enabled, schema }: Definition,
  values: ValueObject | undefined,
  depth: number,
): AttuneError | undefined {
  if (request.refusal !== undefined) return new AttuneError("BAD_REQUEST", request.refusal);
  if (!enabled) return new AttuneError("BAD_REQUEST", `Action '${action.ref}' or its pack is disabled`);
  if (depth > LIMITS.causeChain) {
    return new AttuneError(
      "BAD_REQUEST",
      `The chain of executions causing executions is past its limit of ${LIMITS.causeChain}`,
    );
  }
  const allowed = [...ALWAYS_ALLOWED_ENV_VARS, ...action.allowed_env_vars];
  const forbidden = Object.keys(request.env_vars ?? {}).filter((name) => !allowed.includes(name));
  if (forbidden.length > 0) {
    return invalid({
      env_vars: [`${forbidden.join(", ")} may not be set; this action allows ${allowed.join(", ")}`],
    });
  }
  const problems = values ? checkValues(schema, values) : { parameters: ["must be an object"] };
  return problems && invalid(problems);
}

function sizeFault({ text, sealed }: Concealed): AttuneError | undefined {
  if (text.length + (sealed?.length ?? 0) <= LIMITS.parameterBytes) return undefined;
  return new AttuneError(
    "PAYLOAD_TOO_LARGE",
    `The parameters are past their limit of ${LIMITS.parameterBytes} bytes`,
  );
}

function settingsFault({ env_vars, worker_selector }: ExecutionRecord): AttuneError | undefined {
  if (JSON.stringify([env_vars, worker_selector]).length <= LIMITS.executionSettingsBytes) return undefined;
  return new AttuneError(
    "PAYLOAD_TOO_LARGE",
    `env_vars and worker_selector are past their limit of ${LIMITS.executionSettingsBytes} bytes together`,
  );
}

function recordOf(
  id: number,
  actionRef: string,
  request: ExecutionRequest,
  parameters: Concealed,
  definition: Definition | undefined,
): ExecutionRecord {
  const now = new Date().toISOString();
  const action = definition?.action;
  const usualTimeout = definition?.work.kind === "job" ? LIMITS.actionSeconds : null;
  return {
    id,
    version: 0,
    created: now,
    updated: now,
    action: action?.id ?? null,
    action_ref: actionRef,
    pack_ref: action?.pack_ref ?? "",
    status: "requested",
    config: parameters.text,
    sealed_config: parameters.sealed,
    result: "{}",
    parent: request.parent ?? request.workflow?.task.workflow_execution ?? null,
    enforcement: request.enforcement ?? null,
    rule: request.rule ?? null,
    rule_ref: request.rule_ref ?? null,
    trigger_ref: request.trigger_ref ?? null,
    executor: request.executor ?? null,
    worker: null,
    attempt: 1,
    started_at: null,
    original_execution: request.original_execution ?? null,
    timeout_seconds: request.timeout_seconds ?? action?.timeout_seconds ?? usualTimeout,
    permission_set_refs: request.permission_set_refs ?? action?.default_execution_permission_set_refs ?? [],
    env_vars: request.env_vars ?? {},
    worker_selector: { ...action?.worker_selector, ...request.worker_selector },
    workflow_task: request.workflow?.task ?? null,
    waiting_reason: null,
    streamed: false,
  };
}
