/** Definitions. A `sealed_x` column holds the secrets that column `x` shows as redacted. */
import { index, integer, sqliteTable, text } from "drizzle-orm/sqlite-core";
import type {
  Concurrency,
  Debounce,
  ExecutionConfig,
  KeyOwnerType,
  KeyUse,
  Labels,
  OnRunnerLost,
  OutputFormat,
  ParameterDelivery,
  ParameterFormat,
  RateLimit,
  Retry,
  Threshold,
  Throttle,
} from "../definitions.ts";
import type { Json, JsonObject } from "../json.ts";
import { flag, json, serial, timestamps } from "./columns.ts";

export const packs = sqliteTable("packs", {
  id: serial(),
  ref: text().notNull().unique(),
  label: text().notNull(),
  description: text(),
  version: text().notNull(),
  conf_schema: json<JsonObject>().notNull(),
  config: json<JsonObject>().notNull(),
  sealed_config: text(),
  meta: json<JsonObject>().notNull(),
  tags: json<string[]>().notNull(),
  runtime_deps: json<string[]>().notNull(),
  dependencies: json<string[]>().notNull(),
  is_standard: flag().notNull(),
  enabled: flag().notNull(),
  /** SHA-256 of the archive in R2; null for a pack made through the API. */
  bundle: text(),
  installation: json<JsonObject>(),
  ...timestamps(),
});

export const packRef = () => text().references(() => packs.ref, { onDelete: "cascade" });

export const component = () => ({
  id: serial(),
  ref: text().notNull().unique(),
  description: text(),
  /** Made through the API, so an upgrade of its pack leaves it alone. */
  is_adhoc: flag().notNull(),
  ...timestamps(),
});

export const runtimes = sqliteTable(
  "runtimes",
  {
    ...component(),
    pack_ref: packRef(),
    name: text().notNull(),
    aliases: json<string[]>().notNull(),
    distributions: json<Json>(),
    installation: json<Json>(),
    execution_config: json<ExecutionConfig>().notNull(),
  },
  (table) => [index("runtimes_pack").on(table.pack_ref, table.ref)],
);

export const actions = sqliteTable(
  "actions",
  {
    ...component(),
    pack_ref: packRef().notNull(),
    label: text().notNull(),
    enabled: flag().notNull(),
    entrypoint: text().notNull(),
    /** Null runs under the shell. */
    runtime_ref: text(),
    runtime_version: text(),
    param_schema: json<JsonObject>(),
    out_schema: json<JsonObject>(),
    timeout_seconds: integer(),
    parameter_delivery: text().$type<ParameterDelivery>().notNull(),
    parameter_format: text().$type<ParameterFormat>().notNull(),
    output_format: text().$type<OutputFormat>().notNull(),
    worker_selector: json<Labels>().notNull(),
    default_execution_permission_set_refs: json<string[]>().notNull(),
    allowed_env_vars: json<string[]>().notNull(),
    retry: json<Retry>(),
    on_runner_lost: text().$type<OnRunnerLost>().notNull(),
    tags: json<string[]>().notNull(),
  },
  (table) => [index("actions_pack").on(table.pack_ref, table.ref)],
);

/** Each has an action of the same ref, through which it runs. */
export const workflows = sqliteTable(
  "workflows",
  {
    ...component(),
    pack_ref: packRef().notNull(),
    label: text().notNull(),
    enabled: flag().notNull(),
    version: text().notNull(),
    definition: json<JsonObject>().notNull(),
    key_use: json<KeyUse>(),
    param_schema: json<JsonObject>(),
    out_schema: json<JsonObject>(),
    tags: json<string[]>().notNull(),
  },
  (table) => [index("workflows_pack").on(table.pack_ref, table.ref)],
);

export const triggers = sqliteTable(
  "triggers",
  {
    ...component(),
    pack_ref: packRef(),
    label: text().notNull(),
    enabled: flag().notNull(),
    /** `interval`, `cron` and `one_shot` make it a timer. */
    type: text(),
    param_schema: json<JsonObject>(),
    out_schema: json<JsonObject>(),
    webhook_key: text().unique(),
    webhook_config: json<JsonObject>(),
    sealed_webhook_config: text(),
  },
  (table) => [index("triggers_pack").on(table.pack_ref, table.ref)],
);

export const sensors = sqliteTable(
  "sensors",
  {
    ...component(),
    pack_ref: packRef().notNull(),
    label: text().notNull(),
    enabled: flag().notNull(),
    entrypoint: text().notNull(),
    runtime_ref: text().notNull(),
    runtime_version: text(),
    trigger_refs: json<string[]>().notNull(),
    param_schema: json<JsonObject>(),
    config: json<JsonObject>().notNull(),
    sealed_config: text(),
    worker_selector: json<Labels>().notNull(),
  },
  (table) => [index("sensors_pack").on(table.pack_ref, table.ref)],
);

export const rules = sqliteTable(
  "rules",
  {
    ...component(),
    pack_ref: packRef().notNull(),
    label: text().notNull(),
    enabled: flag().notNull(),
    // No foreign keys: a rule outlives another pack's action or trigger, disabled.
    action_ref: text().notNull(),
    trigger_ref: text().notNull(),
    conditions: json<Json>(),
    action_params: json<JsonObject>().notNull(),
    /** Literal values given for the action's secret parameters. */
    sealed_action_params: text(),
    trigger_params: json<JsonObject>().notNull(),
    permission_set_refs: json<string[]>(),
    key_use: json<KeyUse>(),
    throttle: json<Throttle>(),
    debounce: json<Debounce>(),
    threshold: json<Threshold>(),
  },
  (table) => [
    index("rules_pack").on(table.pack_ref, table.ref),
    index("rules_trigger").on(table.trigger_ref, table.ref),
    index("rules_action").on(table.action_ref, table.ref),
  ],
);

/** Covers one action, else one pack, else everything. */
export const policies = sqliteTable(
  "policies",
  {
    ...component(),
    pack_ref: packRef(),
    action_ref: text().references(() => actions.ref, { onDelete: "cascade" }),
    enabled: flag().notNull(),
    concurrency: json<Concurrency>(),
    rate_limit: json<RateLimit>(),
  },
  (table) => [
    index("policies_pack").on(table.pack_ref, table.ref),
    index("policies_action").on(table.action_ref),
  ],
);

export const keys = sqliteTable(
  "keys",
  {
    id: serial(),
    ref: text().notNull().unique(),
    name: text().notNull(),
    owner_type: text().$type<KeyOwnerType>().notNull(),
    /** The pack's, action's or sensor's ref, an identity's id as text, or "system". */
    owner: text().notNull(),
    /** The pack that its owner is or belongs to. */
    pack_ref: packRef(),
    encrypted: flag().notNull(),
    /** JSON text, sealed when `encrypted`. */
    value: text().notNull(),
    ...timestamps(),
  },
  (table) => [index("keys_owner").on(table.owner_type, table.owner), index("keys_pack").on(table.pack_ref)],
);

/** Which actor hands out which record ids. Blocks touch and never overlap. */
export const idLeases = sqliteTable(
  "id_leases",
  { last_id: integer().primaryKey(), owner: text().notNull() },
  (table) => [index("id_leases_owner").on(table.owner)],
);

export type Pack = typeof packs.$inferSelect;
export type RuntimeDefinition = typeof runtimes.$inferSelect;
export type Action = typeof actions.$inferSelect;
export type Workflow = typeof workflows.$inferSelect;
export type Trigger = typeof triggers.$inferSelect;
export type Sensor = typeof sensors.$inferSelect;
export type Rule = typeof rules.$inferSelect;
export type Policy = typeof policies.$inferSelect;
export type Key = typeof keys.$inferSelect;
