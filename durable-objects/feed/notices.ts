/** What subscribers are told of a change: ids, refs and statuses, so that a batch stays small. */
import type { Resource, Target } from "../../engine/permissions/permits.ts";
import type { EntityType, Notification } from "../../schema/api/live.ts";
import type { Rule } from "../../schema/tables/catalog.ts";
import type { RecordChange } from "../actor/mail.ts";

export interface Notice {
  notification: Notification;
  /** What a subscriber must be allowed to read. */
  resource: Resource;
  target: Target;
}

const RESOURCE_OF: Record<EntityType, Resource> = {
  execution: "executions",
  event: "events",
  enforcement: "enforcements",
  inquiry: "inquiries",
  rule_lifecycle: "rules",
};

function notice(
  entity_type: EntityType,
  happening: string,
  { id, updated }: { id: number; updated: string },
  target: Target,
  payload: Notification["payload"],
): Notice {
  const notification_type = `${entity_type}_${happening}`;
  return {
    notification: {
      type: "notification",
      notification_type,
      entity_type,
      entity_id: id,
      timestamp: updated,
      payload,
    },
    resource: RESOURCE_OF[entity_type],
    target,
  };
}

export function noticesOf({ kind, record, oldStatus }: RecordChange): Notice[] {
  const { id, created, updated } = record;
  const common = { entity_type: kind, entity_id: id, id, created, updated };
  switch (kind) {
    case "execution": {
      const { action_ref, pack_ref, status, parent, rule_ref, trigger_ref, enforcement, waiting_reason } =
        record;
      const happening =
        oldStatus === undefined ? "created" : oldStatus === status ? "updated" : "status_changed";
      const causes = { parent, rule_ref, trigger_ref, enforcement };
      const payload = {
        ...common,
        action_ref,
        status,
        old_status: oldStatus ?? null,
        waiting_reason,
        ...causes,
      };
      return [notice(kind, happening, record, { ref: action_ref, pack_ref, execution: id, parent }, payload)];
    }
    case "event": {
      const { trigger_ref, pack_ref, source_ref, rule_ref } = record;
      const payload = { ...common, trigger_ref, source_ref, rule_ref };
      return [
        notice(
          kind,
          record.version > 1 ? "updated" : "created",
          record,
          { ref: trigger_ref, pack_ref },
          payload,
        ),
      ];
    }
    case "enforcement": {
      const { rule_ref, pack_ref, trigger_ref, status, event, execution } = record;
      const payload = { ...common, rule_ref, trigger_ref, status, event, execution };
      return [
        notice(
          kind,
          status === "created" ? status : "status_changed",
          record,
          { ref: rule_ref, pack_ref },
          payload,
        ),
      ];
    }
    case "inquiry": {
      const { action_ref, pack_ref, execution, status, assigned_to, deleted } = record;
      const happening = deleted
        ? "deleted"
        : status !== "pending"
          ? status
          : record.version > 1
            ? "updated"
            : "created";
      const payload = { ...common, action_ref, execution, status, assigned_to };
      return [notice(kind, happening, record, { ref: action_ref, pack_ref, execution }, payload)];
    }
    default:
      return [];
  }
}

type RuleFacts = Pick<
  Rule,
  "id" | "ref" | "pack_ref" | "enabled" | "trigger_ref" | "trigger_params" | "updated"
>;

/** One notice for each rule that differs between the two readings. */
export function ruleNotices(before: RuleFacts[], after: RuleFacts[]): Notice[] {
  const earlier = new Map(before.map((rule) => [rule.id, rule]));
  const remaining = new Set(after.map(({ id }) => id));
  const deleted = before.filter(({ id }) => !remaining.has(id)).map((rule) => ruleNotice(rule, "deleted"));
  const changed = after.flatMap((rule) => {
    const was = earlier.get(rule.id);
    if (!was) return [ruleNotice(rule, "created")];
    if (was.enabled !== rule.enabled) return [ruleNotice(rule, rule.enabled ? "enabled" : "disabled")];
    return was.updated === rule.updated ? [] : [ruleNotice(rule, "updated")];
  });
  return [...deleted, ...changed];
}

function ruleNotice(rule: RuleFacts, happening: string): Notice {
  const { id, ref, pack_ref, trigger_ref, trigger_params } = rule;
  const timestamp = new Date().toISOString();
  const active = rule.enabled && happening !== "deleted";
  const payload = {
    event_type: `rule.${happening}`,
    active,
    rule_id: id,
    rule_ref: ref,
    trigger_ref,
    trigger_params,
    timestamp,
  };
  return notice(
    "rule_lifecycle",
    "changed",
    { id, updated: timestamp },
    { ref, pack_ref, trigger_ref },
    payload,
  );
}

/** Every filter that takes in this notification. */
export function filtersFor({ entity_type, entity_id, payload }: Notification): string[] {
  const ofTrigger = entity_type === "rule_lifecycle" ? [`trigger_ref:${payload.trigger_ref}`] : [];
  return ["all", `entity_type:${entity_type}`, `entity:${entity_type}:${entity_id}`, ...ofTrigger];
}
