/** triggers/, sensors/, rules/, policies/ and permission_sets/. */
import * as z from "zod";
import { Concurrency, Debounce, Grant, RateLimit, Threshold, Throttle } from "../../schema/definitions.ts";
import { readGrant } from "../permissions/permits.ts";
import { checkRule } from "../rules/check.ts";
import {
  checkEntryPoint,
  type Owner,
  qualify,
  readEntryPoint,
  readIdentity,
  readPermissionSetRefs,
  readReference,
  secretsWrittenOut,
} from "./component.ts";
import type { Fields } from "./fields.ts";
import { readRange } from "./manifest.ts";
import type { PackPermissionSet, PackPolicy, PackRule, PackSensor, PackTrigger } from "./model.ts";
import { readRuntimeRef } from "./runtimes.ts";

export function readTrigger(fields: Fields, owner: Owner): PackTrigger {
  return {
    ...readIdentity(fields, owner),
    enabled: fields.flag("enabled") ?? true,
    type: fields.text("type") ?? null,
    param_schema: fields.schema("parameters", "parameters_schema", "param_schema"),
    out_schema: fields.schema("output", "payload_schema", "output_schema", "out_schema"),
  };
}

export function readSensor(fields: Fields, owner: Owner): PackSensor {
  const entrypoint = readEntryPoint(fields, owner, "sensors");
  const runtime_ref = readRuntimeRef(fields, owner) ?? runtimeByExtension(entrypoint);
  checkEntryPoint(fields, owner, "sensors", entrypoint, runtime_ref);

  const triggers = fields.list("trigger_types", "trigger_type", "trigger_refs", "trigger_ref", "trigger");
  if (!triggers?.length) fields.warn("trigger_types", "names no trigger, so the sensor never starts");
  const param_schema = fields.schema("parameters", "param_schema", "parameters_schema");
  const poll_interval = fields.json("poll_interval");
  const config = { ...(poll_interval !== undefined && { poll_interval }), ...fields.mapping("config") };
  owner.contents.findings.warnings.push(...secretsWrittenOut(fields.source, "config", param_schema, config));
  return {
    ...readIdentity(fields, owner),
    enabled: fields.flag("enabled") ?? true,
    entrypoint,
    runtime_ref,
    runtime_version: readRange(fields, "runtime_version"),
    trigger_refs: (triggers ?? []).map((ref) => qualify(owner.ref, ref)),
    param_schema,
    config,
    worker_selector: fields.labels("worker_selector"),
  };
}

function runtimeByExtension(entry: string): string {
  if (entry.endsWith(".py")) return "core.python";
  if (/\.[cm]?js$/.test(entry)) return "core.nodejs";
  return /^[\w/-]+$/.test(entry) ? "core.native" : "core.shell";
}

export function readRule(fields: Fields, owner: Owner): PackRule {
  const trigger = ["trigger_ref", "trigger.ref", "trigger.type", "trigger"] as const;
  const action = ["action_ref", "action.ref", "action"] as const;
  fields.require(...trigger);
  fields.require(...action);
  const rule = {
    ...readIdentity(fields, owner),
    enabled: fields.flag("enabled") ?? true,
    trigger_ref: readReference(fields, owner, ...trigger) ?? "",
    action_ref: readReference(fields, owner, ...action) ?? "",
    // Read under every likely name: a condition that is ignored fires the rule on everything.
    conditions: fields.json("conditions", "condition", "criteria") ?? {},
    action_params: fields.mapping("action_params", "action.parameters") ?? {},
    trigger_params: fields.mapping("trigger_params", "trigger.parameters") ?? {},
    permission_set_refs: readPermissionSetRefs(fields, owner, "permission_set_refs") ?? null,
    throttle: fields.typed(Throttle, "throttle") ?? null,
    debounce: fields.typed(Debounce, "debounce") ?? null,
    threshold: fields.typed(Threshold, "threshold") ?? null,
  };
  return { ...rule, keys: checkRule(rule, undefined, undefined).keys };
}

/** With no action it covers the pack; a pack cannot set a global policy. */
export function readPolicy(fields: Fields, owner: Owner): PackPolicy {
  const { label: _, ...identity } = readIdentity(fields, owner);
  if ((fields.text("pack_ref", "pack") ?? owner.ref) !== owner.ref) {
    fields.error("pack_ref", `must be '${owner.ref}': a pack sets policies only for itself`);
  }
  if (fields.json("concurrency") === undefined && fields.json("rate_limit") === undefined) {
    fields.warn("concurrency", "the policy has neither concurrency nor rate_limit, so it limits nothing");
  }
  return {
    ...identity,
    enabled: fields.flag("enabled") ?? true,
    action_ref: readReference(fields, owner, "action_ref", "action") ?? null,
    concurrency: fields.typed(Concurrency, "concurrency") ?? null,
    rate_limit: fields.typed(RateLimit, "rate_limit") ?? null,
  };
}

export function readPermissionSet(fields: Fields, owner: Owner): PackPermissionSet {
  const grants = fields.typed(z.array(Grant), "grants") ?? [];
  for (const [index, grant] of grants.entries()) {
    const read = readGrant(grant);
    if ("warning" in read) fields.warn(`grants.${index}`, read.warning);
  }
  return { ...readIdentity(fields, owner), grants };
}
