import type { Inspection, Refusal } from "../../engine/webhook/door.ts";
import { shareOfRate } from "../../engine/webhook/shards.ts";
import { countRequest, spendAllowance, type Traffic } from "../../engine/webhook/traffic.ts";
import { AttuneError } from "../../schema/errors.ts";
import type { IdSupply } from "../actor/ids.ts";
import type { Outbox } from "../actor/outbox.ts";
import type { DeliveryIds, FirstDelivery } from "./delivery-ids.ts";
import type { Intake } from "./intake.ts";
import type { Catalog } from "./trigger-inbox.ts";

const DEFAULT_DEDUPE_SECONDS = 86_400;

export type Answer =
  | ({ type: "accepted" | "duplicate" } & FirstDelivery)
  | { type: "handshake"; challenge: string }
  | { type: "refusal"; refusal: Refusal };

interface Situation {
  catalog: Catalog;
  traffic: Traffic;
  shard: number;
  /** Set while the inbox can store no more events. */
  backlog: AttuneError | null;
}

/** A delivery accepted at or before this time no longer makes another a repeat. */
export function dedupeSince({ settings, trigger }: Catalog, now: number): number {
  const windowMs = (settings.dedupe?.window_seconds ?? DEFAULT_DEDUPE_SECONDS) * 1000;
  return Math.max(now - windowMs, Date.parse(trigger.created) - 1);
}

function refuse(cause: Refusal["cause"], { code, message, retryAfterSeconds }: AttuneError): Answer {
  return { type: "refusal", refusal: { cause, code, message, retryAfterSeconds } };
}

/** The part of a webhook's path that needs state: the rate, repeats, the event and the log. */
export class Reception {
  readonly #outbox: Outbox;
  readonly #ids: IdSupply;
  readonly #intake: Intake;
  readonly #deliveryIds: DeliveryIds;

  constructor(outbox: Outbox, ids: IdSupply, intake: Intake, deliveryIds: DeliveryIds) {
    this.#outbox = outbox;
    this.#ids = ids;
    this.#intake = intake;
    this.#deliveryIds = deliveryIds;
  }

  /** Inside a commit. */
  take(inspection: Inspection, situation: Situation): Answer {
    const now = Date.now();
    const limited = inspection.isAuthentic && this.#limitRate(situation, now);
    const answer = limited || this.#admit(inspection, situation, now);
    const refusal = answer.type === "refusal" ? answer.refusal : undefined;
    const outcome = answer.type === "refusal" ? answer.refusal.cause : answer.type;
    const tookMs = Math.max(0, now - inspection.receivedAt);
    const isLogged = countRequest(situation.traffic, outcome, tookMs, now, situation.backlog === null);
    if (!isLogged) return answer;
    const created = new Date(now).toISOString();
    this.#outbox.record({
      kind: "delivery",
      record: {
        ...inspection.facts,
        id: this.#ids.take(),
        version: 1,
        created,
        updated: created,
        trigger_ref: situation.catalog.trigger.ref,
        event_id: "event" in answer ? answer.event : null,
        status_code: refusal ? new AttuneError(refusal.code, refusal.message).status : 200,
        error_message: refusal?.message ?? null,
        processing_time_ms: tookMs,
        rate_limited: outcome === "rate_limit",
      },
    });
    return answer;
  }

  #limitRate({ catalog: { settings }, traffic, shard }: Situation, now: number): Answer | undefined {
    if (!settings.rate_limit) return undefined;
    const { requests, window_seconds } = settings.rate_limit;
    const wait = spendAllowance(traffic, shareOfRate(requests, shard, settings.shards), window_seconds, now);
    if (wait === null) return undefined;
    const message = `This webhook's rate limit of ${requests} requests per ${window_seconds} s is used up`;
    return refuse("rate_limit", new AttuneError("TOO_MANY_REQUESTS", message, { retryAfterSeconds: wait }));
  }

  #admit({ content, receivedAt }: Inspection, { catalog, backlog }: Situation, now: number): Answer {
    if (content.type !== "event") return content;
    const { payload, config, deliveryIds } = content;
    const first = this.#deliveryIds.find(deliveryIds, dedupeSince(catalog, now));
    if (first) return { type: "duplicate", ...first };
    const event =
      backlog ?? this.#intake.take(catalog, { payload, config, source_ref: "webhook" }, { canWait: true });
    if (event instanceof AttuneError) return refuse("overloaded", event);
    const delivery = { event: event.id, received_at: receivedAt };
    this.#deliveryIds.remember(deliveryIds, delivery);
    return { type: "accepted", ...delivery };
  }
}
