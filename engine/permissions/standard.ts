/** What a process may do by being what it is. */
import type { Permit } from "./permits.ts";

/** Names the rights below in a list of permission sets. Every execution has them, named or not. */
export const STANDARD_SET = "standard";

function ownKeys(pack_ref: string, owner_type: "action" | "sensor", owner_ref: string): Permit[] {
  const verbs: Permit["verbs"] = ["read", "decrypt", "create", "update", "delete"];
  return [
    { resource: "keys", verbs, scope: { owner_type: ["pack"], owner_ref: [pack_ref] } },
    {
      resource: "keys",
      verbs,
      scope: { owner_type: [owner_type], owner_ref: [owner_ref], pack_ref: [pack_ref] },
    },
  ];
}

export function executionPermits(run: { execution: number; action_ref: string; pack_ref: string }): Permit[] {
  const itself = { execution: [run.execution] };
  const itsPack = { pack_ref: [run.pack_ref] };
  return [
    { resource: "executions", verbs: ["read"], scope: itself },
    { resource: "executions", verbs: ["read"], scope: { parent: [run.execution] } },
    { resource: "inquiries", verbs: ["create", "read"], scope: itself },
    { resource: "packs", verbs: ["read", "decrypt"], scope: itsPack },
    { resource: "events", verbs: ["create"], scope: itsPack },
    { resource: "actions", verbs: ["execute"], scope: itsPack },
    ...ownKeys(run.pack_ref, "action", run.action_ref),
  ];
}

export function sensorPermits(sensor: { ref: string; pack_ref: string; trigger_refs: string[] }): Permit[] {
  return [
    { resource: "rules", verbs: ["read"], scope: { trigger_ref: sensor.trigger_refs } },
    { resource: "events", verbs: ["create"], scope: { ref: sensor.trigger_refs } },
    ...ownKeys(sensor.pack_ref, "sensor", sensor.ref),
  ];
}
