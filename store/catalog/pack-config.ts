import { markSecrets, normalizeSchema, withoutUnset } from "../../engine/parameters/schema.ts";
import { type Cipher, isValueObject, restore, type ValueObject } from "../../engine/secret.ts";
import { type JsonObject, stringifyJson } from "../../schema/json.ts";
import { type Pack, packs } from "../../schema/tables/catalog.ts";

export const PACK_CONFIG_COLUMNS = {
  conf_schema: packs.conf_schema,
  config: packs.config,
  sealed_config: packs.sealed_config,
};

export function unseal(shown: JsonObject, sealed: string | null, cipher: Cipher): ValueObject {
  const value = sealed === null ? shown : restore({ text: stringifyJson(shown), sealed }, cipher);
  return isValueObject(value) ? value : {};
}

/** What `pack.config` reads as. Defaults are filled here and never stored, so that an upgrade can change them. */
export function openPackConfig(
  pack: Pick<Pack, keyof typeof PACK_CONFIG_COLUMNS>,
  cipher: Cipher,
): ValueObject {
  const schema = normalizeSchema(pack.conf_schema);
  const defaults = [...schema.fields].flatMap(([name, field]) =>
    field.default === undefined ? [] : [[name, field.default]],
  );
  const given = withoutUnset(schema, unseal(pack.config, pack.sealed_config, cipher));
  return { ...markSecrets(schema, Object.fromEntries(defaults)), ...given };
}
