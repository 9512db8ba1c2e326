/** Fits a loaded pack to the catalog that it is about to enter. */
import { AttuneError } from "../../schema/errors.ts";
import { isJsonObject, type Json, type JsonObject } from "../../schema/json.ts";
import { STANDARD_SET } from "../permissions/standard.ts";
import { qualifySet } from "./component.ts";
import type { ComponentKind, LoadedPack } from "./model.ts";
import type { Problem } from "./problems.ts";
import type { Surroundings } from "./references.ts";
import { findRuntime } from "./runtimes.ts";
import type { Source } from "./source.ts";

/** A component in the catalog that has a ref which the pack defines, and did not come from the pack's files. */
export interface Occupant {
  kind: ComponentKind;
  ref: string;
  pack_ref: string | null;
  is_adhoc: boolean;
}

/** What was made through the API stays, and the file of the same ref gives way. Another pack's ref is refused. */
export function yieldTo(occupants: Occupant[], pack: LoadedPack): { pack: LoadedPack; warnings: Problem[] } {
  const foreign = occupants.find(
    ({ pack_ref, is_adhoc }) => pack_ref !== pack.ref && !(is_adhoc && pack_ref === null),
  );
  if (foreign)
    throw new AttuneError("CONFLICT", `'${foreign.ref}' belongs to the pack '${foreign.pack_ref}'`);
  const warnings: Problem[] = [];
  const free = <T extends { ref: string; source: Source }>(kind: ComponentKind, components: T[]) =>
    components.filter(({ ref, source }) => {
      const isTaken = occupants.some((occupant) => occupant.kind === kind && occupant.ref === ref);
      if (isTaken)
        warnings.push(
          source.problem("ref", `'${ref}' was made through the API and stays; delete it to use this file`),
        );
      return !isTaken;
    });
  const actions = free("actions", pack.actions);
  const components = {
    runtimes: free("runtimes", pack.runtimes),
    permission_sets: free("permission_sets", pack.permission_sets),
    actions,
    workflows: pack.workflows.filter(({ ref }) => actions.some((action) => action.ref === ref)),
    triggers: free("triggers", pack.triggers),
    sensors: free("sensors", pack.sensors),
    rules: free("rules", pack.rules),
    policies: free("policies", pack.policies),
  };
  return { pack: { ...pack, ...components }, warnings };
}

/**
 * Turns other packs' runtime aliases into refs, and leaves out permission sets that do not exist:
 * one that appeared later would hand over rights that nobody checked the installer for.
 */
export function resolveIn(surroundings: Surroundings, pack: LoadedPack): LoadedPack {
  const sets = new Set([...pack.permission_sets, ...surroundings.permission_sets].map(({ ref }) => ref));
  const exists = (ref: Json) => ref === STANDARD_SET || sets.has(qualifySet(pack.ref, String(ref)));
  const runtimeRef = (name: string) =>
    findRuntime(name, [...pack.runtimes, ...surroundings.runtimes]) ?? name;
  return {
    ...pack,
    actions: pack.actions.map((action) => ({
      ...action,
      runtime_ref: action.runtime_ref && runtimeRef(action.runtime_ref),
      default_execution_permission_set_refs: action.default_execution_permission_set_refs.filter(exists),
    })),
    workflows: pack.workflows.map((workflow) => ({
      ...workflow,
      definition: mapTasks(workflow.definition, (task) => {
        const refs = [task.permission_set_refs ?? []].flat();
        return refs.every(exists) ? task : { ...task, permission_set_refs: refs.filter(exists) };
      }),
    })),
    sensors: pack.sensors.map((sensor) => ({ ...sensor, runtime_ref: runtimeRef(sensor.runtime_ref) })),
    rules: pack.rules.map((rule) => ({
      ...rule,
      permission_set_refs: rule.permission_set_refs?.filter(exists) ?? null,
    })),
  };
}

/** Changes each task of a workflow's definition, those of parallel blocks included. */
function mapTasks(block: JsonObject, change: (task: JsonObject) => JsonObject): JsonObject {
  if (!Array.isArray(block.tasks)) return block;
  const each = (task: Json) => (isJsonObject(task) ? mapTasks(change(task), change) : task);
  return { ...block, tasks: block.tasks.map(each) };
}
