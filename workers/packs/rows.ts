/** A loaded pack as catalog rows: with the settings that operators gave it, and its secrets sealed. */
import { readArchive } from "../../engine/pack/archive.ts";
import { loadPack } from "../../engine/pack/load.ts";
import { CORE_PACK, type LoadedPack, type PackSensor } from "../../engine/pack/model.ts";
import type { Problem } from "../../engine/pack/problems.ts";
import { checkValues, markSecrets, normalizeSchema } from "../../engine/parameters/schema.ts";
import {
  type Cipher,
  conceal,
  isValueObject,
  restore,
  reveal,
  type ValueObject,
} from "../../engine/secret.ts";
import { type JsonObject, parseStored, stringifyJson } from "../../schema/json.ts";
import type { StoreEnv } from "../../store/env.ts";
import { readBundle } from "../../store/packs/bundles.ts";
import type { Catalogued } from "../../store/packs/read.ts";
import type { PackRows } from "../../store/packs/write.ts";
import { vaultOf } from "../../store/vault.ts";

interface Stored {
  config: JsonObject;
  sealed_config: string | null;
}

export async function rowsOf(
  env: StoreEnv,
  pack: LoadedPack,
  catalogued: Catalogued,
  record: Pick<PackRows["pack"], "bundle" | "installation">,
): Promise<{ rows: PackRows; warnings: Problem[] }> {
  const vault = vaultOf(env);
  const schema = normalizeSchema(pack.conf_schema);
  const defaults = [...schema.fields].flatMap(([name, field]) =>
    field.default === undefined ? [] : [[name, field.default]],
  );
  const config = {
    ...Object.fromEntries(defaults),
    ...pack.config,
    ...configOf(catalogued.installed, vault),
  };
  const warnings = Object.entries(checkValues(schema, config) ?? {}).map(([name, faults]) =>
    pack.source.problem(`conf_schema.${name}`, `${faults.join(", ")}; set it in the pack's config`),
  );
  const sealConfig = (raw: JsonObject | null, values: ValueObject): Stored => {
    const [shown, sealed] = seal(raw, values, vault);
    return { config: shown, sealed_config: sealed };
  };

  const overrides = await sensorOverrides(env, catalogued);
  const sensors = pack.sensors.map((sensor) => ({
    ...sensor,
    ...sealConfig(sensor.param_schema, { ...sensor.config, ...overrides.get(sensor.ref) }),
  }));
  const actions = [...pack.actions, ...catalogued.surroundings.actions];
  const rules = pack.rules.map((rule) => {
    const action = actions.find(({ ref }) => ref === rule.action_ref);
    const [action_params, sealed_action_params] = seal(
      action?.param_schema ?? null,
      rule.action_params,
      vault,
    );
    return { ...rule, action_params, sealed_action_params };
  });
  const row = {
    ...pack,
    ...record,
    ...sealConfig(pack.conf_schema, config),
    is_standard: pack.system || pack.ref === CORE_PACK,
    dependencies: pack.dependencies.packs.map(({ ref, range }) => (range ? `${ref}@${range}` : ref)),
  };
  return { rows: { pack: row, components: { ...pack, sensors, rules } }, warnings };
}

function seal(schema: JsonObject | null, values: ValueObject, cipher: Cipher): [JsonObject, string | null] {
  const { text, sealed } = conceal(markSecrets(normalizeSchema(schema), values), cipher);
  return [parseStored<JsonObject>(text), sealed];
}

function configOf(stored: Stored | undefined, cipher: Cipher): ValueObject {
  const config =
    stored && restore({ text: stringifyJson(stored.config), sealed: stored.sealed_config }, cipher);
  return isValueObject(config) ? config : {};
}

/** By sensor, the settings that differ from what the installed version's files say: those are an operator's. */
async function sensorOverrides(
  env: StoreEnv,
  { installed, ownSensors }: Catalogued,
): Promise<Map<string, ValueObject>> {
  const configured = ownSensors.filter(({ config }) => Object.keys(config).length > 0);
  const shipped =
    configured.length > 0 && installed?.bundle ? await shippedSensors(env, installed.bundle) : [];
  return new Map(
    configured.map((sensor) => {
      const original = shipped.find(({ ref }) => ref === sensor.ref)?.config ?? {};
      const changed = Object.entries(configOf(sensor, vaultOf(env))).filter(
        ([name, value]) => stringifyJson(reveal(value)) !== stringifyJson(original[name]),
      );
      return [sensor.ref, Object.fromEntries(changed)];
    }),
  );
}

async function shippedSensors(env: StoreEnv, hash: string): Promise<PackSensor[]> {
  const bundle = await readBundle(env, hash);
  return (bundle && (await loadPack(readArchive(bundle))).pack?.sensors) ?? [];
}
