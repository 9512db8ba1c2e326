/** The product's hottest path: once warm, one call to one actor and no read of the catalog. */
import { eq } from "drizzle-orm";
import * as z from "zod";
import type { Answer } from "../../durable-objects/trigger-inbox/reception.ts";
import { WEBHOOK_KEY } from "../../engine/webhook/config.ts";
import { buildDoor, type Door, type Inspection, inspect, type Knock } from "../../engine/webhook/door.ts";
import { tooLarge } from "../../engine/webhook/inflate.ts";
import { inboxName, shardOfDelivery } from "../../engine/webhook/shards.ts";
import { WebhookReceipt } from "../../schema/api/webhooks.ts";
import { AttuneError } from "../../schema/errors.ts";
import { triggers } from "../../schema/tables/catalog.ts";
import { readLiveTrigger } from "../../store/catalog/rule-set.ts";
import { vaultOf } from "../../store/vault.ts";
import { Recent } from "../auth/recent.ts";
import { readBody } from "../http/body.ts";
import { callerAddress } from "../http/caller-address.ts";
import { type Context, route } from "../http/route.ts";

/** Each further try means that the settings changed yet again during this one request. */
const MOST_TRIES = 4;

const Receipt = WebhookReceipt.extend({ data: WebhookReceipt });
const Reply = z.union([Receipt, z.object({ challenge: z.string() })]);

/** Null for a key that is not known. Keys are random, so one that was asked for never becomes known later. */
const doors = new Recent<string, Door | null>(async (env, key) => {
  const trigger = await readLiveTrigger(env, eq(triggers.webhook_key, key));
  return trigger ? buildDoor(key, trigger, vaultOf(env)) : null;
});

let turn = 0;

function knockOf({ request, env }: Context): Knock {
  const headers = Object.fromEntries(request.headers);
  let body: Uint8Array | undefined;
  return {
    headers,
    query: request.url.includes("?") ? [...new URL(request.url).searchParams] : [],
    address: callerAddress(request, env),
    receivedAt: Date.now(),
    async readBody(limitBytes) {
      // A stream is read through a copy, so that it can be read again if the limit turns out to have been raised.
      body ??= await readBody(headers["content-length"] ? request : request.clone(), limitBytes);
      if (body.length > limitBytes) throw tooLarge(limitBytes);
      return body;
    },
  };
}

function shardFor({ settings: { shards } }: Door, { content }: Inspection): number {
  if (shards === 1) return 0;
  const id = content.type === "event" ? content.deliveryIds[0] : undefined;
  if (id !== undefined) return shardOfDelivery(id, shards);
  // From a random start, or every new isolate would begin with the same shard.
  turn = (turn || Math.ceil(Math.random() * shards)) + 1;
  return turn % shards;
}

function replyTo(answer: Answer, trigger_ref: string): z.infer<typeof Reply> {
  if (answer.type === "handshake") return { challenge: answer.challenge };
  if (answer.type === "refusal") {
    const { code, message, retryAfterSeconds } = answer.refusal;
    throw new AttuneError(code, message, { retryAfterSeconds });
  }
  const duplicate = answer.type === "duplicate";
  const data = {
    event_id: answer.event,
    trigger_ref,
    received_at: new Date(answer.received_at).toISOString(),
    duplicate,
    message: duplicate ? "This delivery was received before" : "Webhook received",
  };
  return { ...data, data };
}

export const webhookReceiverRoutes = [
  route({
    method: "POST",
    path: "/api/v1/webhooks/{key}",
    summary: "Receive a webhook",
    access: "public",
    accepts: "*/*",
    params: z.object({ key: z.string() }),
    response: Reply,
    async handler(c) {
      const { key } = c.params;
      const knock = knockOf(c);
      for (let tries = 0; tries < MOST_TRIES; tries++) {
        const door = WEBHOOK_KEY.test(key) && (await (tries === 0 ? doors.get(c, key) : doors.read(c, key)));
        if (!door) throw new AttuneError("NOT_FOUND", "No webhook has this key");
        const inspection = await inspect(door, knock);
        const inbox = c.env.TRIGGER_INBOX.getByName(inboxName(door.triggerRef, shardFor(door, inspection)));
        const answer = await inbox.takeWebhook(inspection, tries > 0);
        if (answer !== "stale") return replyTo(answer, door.triggerRef);
      }
      throw new AttuneError("UNAVAILABLE", "This webhook's settings are being changed; try again", {
        retryAfterSeconds: 1,
      });
    },
  }),
];
