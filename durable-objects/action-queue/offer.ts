/** A run on its way to a runner, and what comes back. */
import { type Concealed, conceal, isValueObject, masksOf, restore, Secret } from "../../engine/secret.ts";
import { DEFAULT_POOL } from "../../schema/definitions.ts";
import { isJsonObject, parseStored } from "../../schema/json.ts";
import { LIMITS } from "../../schema/limits.ts";
import type { JobOutcome } from "../../schema/runner-protocol.ts";
import { decrypt, type Vault } from "../../store/vault.ts";
import type { JobOffer } from "../runner-pool/messages.ts";
import { type JobWork, jobOf, parametersOf, type Run } from "./run.ts";

export const poolOf = ({ record }: Run): string => record.worker_selector.pool ?? DEFAULT_POOL;

export function offerOf(run: Run, work: JobWork, exclusive: boolean, vault: Vault): JobOffer {
  const { record } = run;
  const { pool: _pool, ...labels } = record.worker_selector;
  if (work.secretOutputs.length > 0) {
    run.sealedOutputKey ??= vault.seal(crypto.getRandomValues(new Uint8Array(32)).toBase64());
  }
  return {
    ...jobOf(run),
    ...work.program,
    action_ref: record.action_ref,
    rule_ref: record.rule_ref,
    trigger_ref: record.trigger_ref,
    parameters: parametersOf(run),
    secret_parameters: secretParametersOf(run, vault),
    secret_outputs: run.sealedOutputKey
      ? { fields: work.secretOutputs, sealed_key: run.sealedOutputKey }
      : null,
    env_vars: record.env_vars,
    timeout_seconds: record.timeout_seconds ?? LIMITS.actionSeconds,
    worker_selector: labels,
    exclusive,
  };
}

function secretParametersOf(run: Run, vault: Vault): string[] {
  const parameters = run.record.sealed_config === null ? null : restore(parametersOf(run), vault);
  if (!isValueObject(parameters)) return [];
  return Object.entries(parameters)
    .filter(([, value]) => value instanceof Secret || masksOf(value).length > 0)
    .map(([name]) => name);
}

/** The result with its secret output fields put back, concealed, for the workflow that waits for them. */
export function resultOf(run: Run, outcome: JobOutcome, vault: Vault): Concealed {
  const masked = { text: outcome.result, sealed: null };
  if (run.ticket === undefined || !run.sealedOutputKey || outcome.sealed_outputs === null) return masked;
  const result = parseStored(outcome.result);
  const key = Uint8Array.fromBase64(vault.open(run.sealedOutputKey));
  const outputs = parseStored(decrypt(key, outcome.sealed_outputs));
  if (!isJsonObject(result) || !isJsonObject(result.data) || !isJsonObject(outputs)) return masked;
  const secrets = Object.entries(outputs).map(([name, value]) => [name, new Secret(value)] as const);
  return conceal({ ...result, data: { ...result.data, ...Object.fromEntries(secrets) } }, vault);
}
