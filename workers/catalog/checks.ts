/** Checks on save that several kinds share. */
import { checkValues, markSecrets, normalizeSchema, schemaProblems } from "../../engine/parameters/schema.ts";
import { withKeptSecrets } from "../../engine/parameters/stored-secrets.ts";
import { conceal, isValueObject, restore, type ValueObject } from "../../engine/secret.ts";
import { type FieldErrors, invalid } from "../../schema/errors.ts";
import { type JsonObject, parseStored, stringifyJson } from "../../schema/json.ts";
import type { StoreEnv } from "../../store/env.ts";
import { vaultOf } from "../../store/vault.ts";
import type { Saving } from "./kind.ts";

function refuseUnder(field: string, errors: FieldErrors | undefined): void {
  if (!errors) return;
  const named = Object.entries(errors).map(([path, reasons]) => [path ? `${field}.${path}` : field, reasons]);
  throw invalid(Object.fromEntries(named));
}

/** Only those that change: one that came with a pack may have faults that loading let pass. */
export function checkSchemas<Column extends string>(
  { next, changes }: NoInfer<{ next: Record<Column, JsonObject | null>; changes(column: Column): boolean }>,
  ...columns: Column[]
): void {
  for (const column of columns) if (changes(column)) refuseUnder(column, schemaProblems(next[column]));
}

export function refuseChanges<Row>(
  { previous, changes }: Saving<Row>,
  reason: string,
  ...columns: (keyof Row & string)[]
): void {
  const changed = columns.filter((column) => previous && changes(column));
  if (changed.length > 0) throw invalid(Object.fromEntries(changed.map((column) => [column, [reason]])));
}

/** A document as two columns hold it. */
export interface Split {
  shown: JsonObject;
  sealed: string | null;
}

export function joined(env: StoreEnv, { shown, sealed }: Split): ValueObject {
  const values = restore({ text: stringifyJson(shown), sealed }, vaultOf(env));
  return isValueObject(values) ? values : {};
}

/** What is stored stays as it is, if it says the same: sealing it again would make it look changed. */
export function split(env: StoreEnv, values: ValueObject, stored: Split | undefined): Split {
  const vault = vaultOf(env);
  const { text, sealed } = conceal(values, vault);
  const isSame = sealed && stored?.sealed && vault.open(sealed) === vault.open(stored.sealed);
  return { shown: parseStored<JsonObject>(text), sealed: isSame ? stored.sealed : sealed };
}

export interface Configured {
  config: JsonObject;
  sealed_config: string | null;
}

/** A pack's or sensor's config, checked and with its secrets sealed. With none given, the stored one under `schema`. */
export function configure(
  env: StoreEnv,
  rawSchema: JsonObject | null,
  given: JsonObject | undefined,
  row?: Configured,
): Configured {
  const stored = row && { shown: row.config, sealed: row.sealed_config };
  const schema = normalizeSchema(rawSchema);
  const values = markSecrets(
    schema,
    withKeptSecrets(given ?? row?.config ?? {}, stored && joined(env, stored), "config"),
  );
  if (given) refuseUnder("config", checkValues(schema, values, { partial: true }));
  const { shown, sealed } = split(env, values, stored);
  return { config: shown, sealed_config: sealed };
}
