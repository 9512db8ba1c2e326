/** pack.yaml. */
import semver from "semver";
import { Ref } from "../../schema/definitions.ts";
import { isJsonObject, type Json, type JsonObject } from "../../schema/json.ts";
import { checkValues, normalizeSchema, schemaProblems } from "../parameters/schema.ts";
import { isRange } from "../registry/versions.ts";
import { secretsWrittenOut } from "./component.ts";
import type { Contents } from "./contents.ts";
import type { Fields } from "./fields.ts";
import type { Dependencies, Manifest } from "./model.ts";

const CONFIG_SCHEMA_FILES = ["config.schema.yaml", "config.schema.yml"];
/** Kept with `meta`, which is where the API shows them. */
const CREDITS = ["author", "email", "license", "homepage", "repository"];

export function readManifest(fields: Fields, contents: Contents): Manifest {
  fields.require("ref");
  fields.require("version");
  const ref = fields.text("ref") ?? "";
  if (ref && fields.check(Ref, "ref", ref) && /^\.+$/.test(ref)) fields.error("ref", "must not be only dots");
  const version = fields.text("version")?.trim() ?? "";
  if (version && !semver.coerce(version))
    fields.warn("version", "is not a version such as 1.0.0, so no range matches it");

  const conf_schema = readConfigSchema(fields, contents);
  const config = fields.mapping("config") ?? {};
  fields.report("error", checkValues(normalizeSchema(conf_schema), config, { partial: true }), "config");
  contents.findings.warnings.push(...secretsWrittenOut(fields.source, "config", conf_schema, config));

  const credits = Object.entries(fields.values).filter(
    ([name, value]) => CREDITS.includes(name) && value !== null,
  );
  const meta = { ...Object.fromEntries(credits), ...fields.mapping("meta", "metadata") };
  return {
    source: fields.source,
    ref,
    version,
    label: fields.text("label", "name") || ref,
    description: fields.text("description") ?? null,
    author: creditOf(meta.author),
    email: creditOf(meta.email),
    system: fields.flag("system") ?? false,
    enabled: fields.flag("enabled") ?? true,
    conf_schema,
    config,
    meta,
    tags: fields.list("tags", "keywords") ?? [],
    runtime_deps: fields.list("runtime_deps") ?? [],
    dependencies: readDependencies(fields),
    testing: fields.json("testing") ?? null,
  };
}

function creditOf(value: Json | undefined): string | null {
  const text = isJsonObject(value) ? value.name : value;
  return typeof text === "string" ? text : null;
}

function readConfigSchema(fields: Fields, contents: Contents): JsonObject {
  const inline = fields.schema("conf_schema", "config_schema");
  const file = CONFIG_SCHEMA_FILES.find((name) => contents.has(name));
  if (!file || (inline && Object.keys(inline).length > 0)) return inline ?? {};
  const apart = contents.open(file);
  apart?.report("warn", schemaProblems(apart.values));
  return apart?.values ?? {};
}

function readDependencies(fields: Fields): Dependencies {
  const written = fields.json("dependencies") ?? [];
  const field = isJsonObject(written) ? "dependencies.packs" : "dependencies";
  const listed = (isJsonObject(written) ? written.packs : written) ?? [];
  const items = isJsonObject(listed)
    ? Object.entries(listed).map(([ref, version]) => ({ ref, version }))
    : [listed].flat();
  return {
    packs: items.flatMap((item, index) => readRequirement(fields, `${field}.${index}`, item) ?? []),
    attune_version: readRange(fields, "dependencies.attune_version", "attune_version"),
    python_version: readRange(fields, "dependencies.python_version", "python.version", "python_version"),
    nodejs_version: readRange(fields, "dependencies.nodejs_version", "nodejs.version", "nodejs_version"),
  };
}

/** `ref`, `ref@range`, `ref>=1.0` or `{ref, version}`. */
function readRequirement(
  fields: Fields,
  field: string,
  item: Json,
): Dependencies["packs"][number] | undefined {
  const text = isJsonObject(item) ? `${item.ref ?? item.name ?? ""}@${item.version ?? ""}` : String(item);
  const [, ref, range] = /^([\w.-]+)\s*@?(.*)$/.exec(text.trim()) ?? [];
  if (!ref || (range && !isRange(range))) return fields.error(field, "must be a pack's ref, or ref@range");
  return { ref, range: range?.trim() || null };
}

export function readRange(fields: Fields, name: string, ...others: string[]): string | null {
  const field = [name, ...others].find((spelling) => fields.json(spelling) !== undefined) ?? name;
  const range = fields.text(field)?.trim();
  if (range && !isRange(range)) fields.error(field, "must be a version range, such as >=3.9 or ^20");
  return range || null;
}
