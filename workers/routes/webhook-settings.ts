import { eq, getTableColumns, gte } from "drizzle-orm";
import { newWebhookKey, showConfig, updateConfig } from "../../engine/webhook/config.ts";
import { inboxNamesOf } from "../../engine/webhook/shards.ts";
import { statsOf } from "../../engine/webhook/traffic.ts";
import { HistoryQuery, Item, List, RefParams } from "../../schema/api/common.ts";
import { Delivery, WebhookConfig, WebhookConfigUpdate, WebhookStats } from "../../schema/api/webhooks.ts";
import { AttuneError } from "../../schema/errors.ts";
import type { Trigger } from "../../schema/tables/catalog.ts";
import { deliveries } from "../../schema/tables/history.ts";
import { vaultOf } from "../../store/vault.ts";
import { triggerKind } from "../catalog/kinds/triggers.ts";
import { findFor, present } from "../catalog/reads.ts";
import { updateDefinition } from "../catalog/writes.ts";
import { listHistory } from "../http/paging.ts";
import { needsOnTarget, route } from "../http/route.ts";

const BASE = "/api/v1/triggers/{ref}/webhooks";

const { version, updated, ...DELIVERY_COLUMNS } = getTableColumns(deliveries);

function keyRoute(verb: string, summary: string, keyFor: (trigger: Trigger) => string | null) {
  return route({
    method: "POST",
    path: `${BASE}/${verb}`,
    summary,
    access: needsOnTarget("triggers", "update"),
    params: RefParams,
    response: Item(triggerKind.item),
    async handler(c) {
      const { row } = await updateDefinition(c, triggerKind, c.params.ref, (trigger) => ({
        webhook_key: keyFor(trigger),
      }));
      return { data: await present(c, triggerKind, row) };
    },
  });
}

export const webhookSettingsRoutes = [
  keyRoute(
    "enable",
    "Give a trigger a webhook key, unless it has one",
    ({ webhook_key }) => webhook_key ?? newWebhookKey(),
  ),
  keyRoute("disable", "Erase a trigger's webhook key", () => null),
  keyRoute("regenerate", "Replace a trigger's webhook key", ({ ref, webhook_key }) => {
    if (webhook_key === null)
      throw new AttuneError("BAD_REQUEST", `Webhooks are not enabled for trigger '${ref}'`);
    return newWebhookKey();
  }),
  route({
    method: "GET",
    path: `${BASE}/config`,
    summary: "Read a webhook's guards",
    access: needsOnTarget("triggers", "read"),
    params: RefParams,
    response: Item(WebhookConfig),
    async handler(c) {
      return { data: showConfig(await findFor(c, "read", triggerKind, c.params.ref), vaultOf(c.env)) };
    },
  }),
  route({
    method: "PUT",
    path: `${BASE}/config`,
    summary: "Change a webhook's guards",
    access: needsOnTarget("triggers", "update"),
    params: RefParams,
    body: WebhookConfigUpdate,
    response: Item(WebhookConfig),
    async handler(c) {
      const vault = vaultOf(c.env);
      let generated: string | null = null;
      const { row } = await updateDefinition(c, triggerKind, c.params.ref, (trigger) => {
        const update = updateConfig(trigger, c.body, vault, Date.now());
        generated = update.generated;
        return update.stored;
      });
      return { data: showConfig(row, vault, generated) };
    },
  }),
  route({
    method: "GET",
    path: `${BASE}/deliveries`,
    summary: "List the requests that a webhook received",
    access: needsOnTarget("triggers", "read"),
    params: RefParams,
    query: HistoryQuery,
    response: List(Delivery),
    async handler(c) {
      const { ref, created } = await findFor(c, "read", triggerKind, c.params.ref);
      return listHistory(c, {
        table: deliveries,
        columns: DELIVERY_COLUMNS,
        // Earlier ones were to a deleted trigger of the same ref.
        where: [eq(deliveries.trigger_ref, ref), gte(deliveries.created, created)],
        present: (row) => row,
      });
    },
  }),
  route({
    method: "GET",
    path: `${BASE}/stats`,
    summary: "Count a webhook's requests by outcome",
    access: needsOnTarget("triggers", "read"),
    params: RefParams,
    response: Item(WebhookStats),
    async handler(c) {
      const trigger = await findFor(c, "read", triggerKind, c.params.ref);
      const shards = inboxNamesOf(trigger).map((name) =>
        c.env.TRIGGER_INBOX.getByName(name).traffic(trigger.id),
      );
      return { data: statsOf(trigger.ref, await Promise.all(shards)) };
    },
  }),
];
