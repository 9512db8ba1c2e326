import { eq, sql } from "drizzle-orm";
import { allows } from "../../../engine/permissions/permits.ts";
import { DefinitionQuery } from "../../../schema/api/catalog.ts";
import {
  CreateTrigger,
  Trigger as TriggerItem,
  TriggerRow,
  UpdateTrigger,
} from "../../../schema/api/triggers.ts";
import { rules, type Trigger, triggers } from "../../../schema/tables/catalog.ts";
import { disableRules } from "../../../store/catalog/disable-rules.ts";
import { checkSchemas } from "../checks.ts";
import { IN_PACK, type Kind } from "../kind.ts";

export const triggerKind: Kind<Trigger, CreateTrigger, UpdateTrigger> = {
  name: "trigger",
  resource: "triggers",
  table: triggers,
  target: IN_PACK,
  item: TriggerItem,
  row: TriggerRow,
  derived: { webhook_enabled: sql`${triggers.webhook_key} is not null`.mapWith(Boolean) },
  query: DefinitionQuery,
  searched: [triggers.ref, triggers.label, triggers.description],
  create: CreateTrigger,
  update: UpdateTrigger,

  draft: (_c, body) => ({
    pack_ref: null,
    description: null,
    type: null,
    param_schema: null,
    out_schema: null,
    enabled: true,
    is_adhoc: true,
    webhook_key: null,
    webhook_config: null,
    sealed_webhook_config: null,
    ...body,
  }),

  async vet(_c, saving) {
    checkSchemas(saving, "param_schema", "out_schema");
    return undefined;
  },

  disclose: (c, trigger) => (allows(c.principal, "triggers", "update", trigger) ? {} : { webhook_key: null }),

  beforeDelete: (_c, db, { ref }) => [disableRules(db, eq(rules.trigger_ref, ref))],
};
