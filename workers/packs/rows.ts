/** A loaded pack as catalog rows: with the settings that operators gave it, and its secrets sealed. */
import { readArchive } from "../../engine/pack/archive.ts";
import { loadPack } from "../../engine/pack/load.ts";
import { CORE_PACK, type PackSensor } from "../../engine/pack/model.ts";
import type { Problem } from "../../engine/pack/problems.ts";
import { checkValues, markSecrets, normalizeSchema } from "../../engine/parameters/schema.ts";
import { reveal, type ValueObject } from "../../engine/secret.ts";
import { type JsonObject, stringifyJson } from "../../schema/json.ts";
import { openPackConfig, unseal } from "../../store/catalog/pack-config.ts";
import type { StoreEnv } from "../../store/env.ts";
import { readBundle } from "../../store/packs/bundles.ts";
import type { PackRows } from "../../store/packs/write.ts";
import { vaultOf } from "../../store/vault.ts";
import { type Configured, split } from "../catalog/checks.ts";
import { sealParameters } from "../catalog/seal-rules.ts";
import type { Fitted } from "./register.ts";

export async function rowsOf(
  env: StoreEnv,
  fitted: Fitted,
  record: Pick<PackRows["pack"], "bundle" | "installation">,
): Promise<{ rows: PackRows; warnings: Problem[] }> {
  const { pack, catalogued } = fitted;
  const config = { ...pack.config, ...configOf(env, catalogued.installed) };
  const configured = sealConfig(env, pack.conf_schema, config, catalogued.installed);
  const effective = openPackConfig({ ...pack, ...configured }, vaultOf(env));
  const warnings = Object.entries(checkValues(normalizeSchema(pack.conf_schema), effective) ?? {}).map(
    ([name, faults]) =>
      pack.source.problem(`conf_schema.${name}`, `${faults.join(", ")}; set it in the pack's config`),
  );
  const row = {
    ...pack,
    ...record,
    ...configured,
    is_standard: pack.system || pack.ref === CORE_PACK,
    dependencies: pack.dependencies.packs.map(({ ref, range }) => (range ? `${ref}@${range}` : ref)),
  };
  const components = {
    ...pack,
    workflows: workflowRows(fitted),
    sensors: await sensorRows(env, fitted),
    rules: ruleRows(env, fitted),
  };
  return { rows: { pack: row, components, resealed: resealedRules(env, fitted) }, warnings };
}

const keyUseOf = (refs: string[], { keyGrants }: Fitted) =>
  refs.length > 0 ? { refs, grants: keyGrants } : null;

export function workflowRows(fitted: Fitted) {
  return fitted.pack.workflows.map((workflow) => ({ ...workflow, key_use: keyUseOf(workflow.keys, fitted) }));
}

function ruleRows(env: StoreEnv, fitted: Fitted) {
  const { pack, catalogued } = fitted;
  const actions = [...pack.actions, ...catalogued.surroundings.actions];
  return pack.rules.map((rule) => {
    const schema = actions.find(({ ref }) => ref === rule.action_ref)?.param_schema ?? null;
    const row = catalogued.ownRules.find(({ ref }) => ref === rule.ref);
    return {
      ...rule,
      ...sealParameters(env, schema, rule.action_params, row),
      key_use: keyUseOf(rule.keys, fitted),
    };
  });
}

function resealedRules(env: StoreEnv, { pack, catalogued }: Fitted): PackRows["resealed"] {
  return catalogued.callingRules.flatMap((rule) => {
    const action = pack.actions.find(({ ref }) => ref === rule.action_ref);
    const sealed = sealParameters(env, action?.param_schema ?? null, rule.action_params, rule);
    return sealed.sealed_action_params === rule.sealed_action_params ? [] : { ...rule, ...sealed };
  });
}

/** A setting that differs from what the installed version's files say is an operator's, and stays. */
async function sensorRows(env: StoreEnv, { pack, catalogued: { installed, ownSensors } }: Fitted) {
  const hasSettings = ownSensors.some(({ config }) => Object.keys(config).length > 0);
  const shipped = hasSettings && installed?.bundle ? await sensorsIn(env, installed.bundle) : [];
  return pack.sensors.map((sensor) => {
    const row = ownSensors.find(({ ref }) => ref === sensor.ref);
    const original = shipped.find(({ ref }) => ref === sensor.ref)?.config ?? {};
    const overrides = Object.entries(configOf(env, row)).filter(
      ([name, value]) => stringifyJson(reveal(value)) !== stringifyJson(original[name]),
    );
    const config = { ...sensor.config, ...Object.fromEntries(overrides) };
    return { ...sensor, ...sealConfig(env, sensor.param_schema, config, row) };
  });
}

async function sensorsIn(env: StoreEnv, hash: string): Promise<PackSensor[]> {
  const bundle = await readBundle(env, hash);
  return (bundle && (await loadPack(readArchive(bundle))).pack?.sensors) ?? [];
}

function configOf(env: StoreEnv, row: Configured | undefined): ValueObject {
  return row ? unseal(row.config, row.sealed_config, vaultOf(env)) : {};
}

function sealConfig(
  env: StoreEnv,
  schema: JsonObject | null,
  values: ValueObject,
  row?: Configured,
): Configured {
  const stored = row && { shown: row.config, sealed: row.sealed_config };
  const { shown, sealed } = split(env, markSecrets(normalizeSchema(schema), values), stored);
  return { config: shown, sealed_config: sealed };
}
