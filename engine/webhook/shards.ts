/** How a trigger's webhook traffic is spread over its inboxes. */
import type { Trigger } from "../../schema/tables/catalog.ts";
import { settingsOf } from "./config.ts";

export const inboxName = (triggerRef: string, shard: number): string =>
  shard === 0 ? triggerRef : `${triggerRef}/${shard}`;

export function inboxNamesOf(trigger: Pick<Trigger, "ref" | "webhook_config">): string[] {
  return Array.from({ length: settingsOf(trigger).shards }, (_, shard) => inboxName(trigger.ref, shard));
}

export function parseInboxName(name: string): { triggerRef: string; shard: number } {
  const [triggerRef = "", shard = "0"] = name.split("/");
  return { triggerRef, shard: Number(shard) };
}

/** FNV-1a, scaled so that its better-mixed high bits decide. Stored delivery ids depend on it staying as it is. */
export function shardOfDelivery(id: string, shards: number): number {
  let hash = 0x811c9dc5;
  for (let at = 0; at < id.length; at++) hash = Math.imul(hash ^ id.charCodeAt(at), 0x01000193);
  return Math.floor(((Math.imul(hash, 0x9e3779b1) >>> 0) / 2 ** 32) * shards);
}

/** The shares add up to `requests` exactly. */
export function shareOfRate(requests: number, shard: number, shards: number): number {
  return Math.floor(requests / shards) + (shard < requests % shards ? 1 : 0);
}
