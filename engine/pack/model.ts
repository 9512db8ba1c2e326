/** A pack after loading: one spelling for everything, and components shaped as the catalog's rows. */
import type { Json, JsonObject } from "../../schema/json.ts";
import type {
  Action,
  Policy,
  Rule,
  RuntimeDefinition,
  Sensor,
  Trigger,
  Workflow,
} from "../../schema/tables/catalog.ts";
import type { PermissionSet } from "../../schema/tables/catalog-identity.ts";
import type { Task } from "../workflow/task.ts";
import type { Source } from "./source.ts";

export const CORE_PACK = "core";

type SetByCatalog =
  | "id"
  | "pack_ref"
  | "is_adhoc"
  | "key_use"
  | "created"
  | "updated"
  | `sealed_${string}`
  | `webhook_${string}`;
type Defined<Row> = Omit<Row, SetByCatalog> & { source: Source };
/** The refs of all keys that its templates may read, whether or not they exist. */
type ReadsKeys = { keys: string[] };

export type PackAction = Defined<Action>;
export type PackWorkflow = Defined<Workflow> &
  ReadsKeys & {
    tasks: (Pick<Task, "name" | "action" | "writtenInput"> & { permission_set_refs: string[] })[];
  };
export type PackTrigger = Defined<Trigger>;
export type PackSensor = Defined<Sensor>;
export type PackRule = Defined<Rule> & ReadsKeys;
export type PackPolicy = Defined<Policy>;
export type PackPermissionSet = Defined<PermissionSet>;
export type PackRuntime = Defined<RuntimeDefinition>;

export interface Components {
  runtimes: PackRuntime[];
  permission_sets: PackPermissionSet[];
  /** Includes the action through which each workflow runs. */
  actions: PackAction[];
  workflows: PackWorkflow[];
  triggers: PackTrigger[];
  sensors: PackSensor[];
  rules: PackRule[];
  policies: PackPolicy[];
}

export type ComponentKind = keyof Components;

/** In an order in which they can be stored. Each is also the name of its folder. */
export const COMPONENT_KINDS = [
  "runtimes",
  "permission_sets",
  "actions",
  "workflows",
  "triggers",
  "sensors",
  "rules",
  "policies",
] as const satisfies ComponentKind[];

export interface Dependencies {
  packs: { ref: string; range: string | null }[];
  attune_version: string | null;
  python_version: string | null;
  nodejs_version: string | null;
}

export interface Manifest {
  source: Source;
  ref: string;
  version: string;
  label: string;
  description: string | null;
  author: string | null;
  email: string | null;
  system: boolean;
  enabled: boolean;
  conf_schema: JsonObject;
  config: JsonObject;
  meta: JsonObject;
  tags: string[];
  runtime_deps: string[];
  dependencies: Dependencies;
  /** As written; `planTests` reads it. */
  testing: Json;
}

export interface LoadedPack extends Manifest, Components {
  /** Of every file, sorted. */
  paths: string[];
}
