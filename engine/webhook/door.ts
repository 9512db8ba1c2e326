/** The checks that need no state, and so run in the Worker. The inbox then counts, logs and stores. */
import { sha256 } from "@noble/hashes/sha2.js";
import { bytesToHex, utf8ToBytes } from "@noble/hashes/utils.js";
import type { FailureCause } from "../../schema/api/webhooks.ts";
import { AttuneError, type ErrorCode } from "../../schema/errors.ts";
import { type JsonText, stringifyJson } from "../../schema/json.ts";
import type { Trigger } from "../../schema/tables/catalog.ts";
import type { DeliveryRecord } from "../../schema/tables/history.ts";
import type { Cipher } from "../secret.ts";
import { type AddressBlock, isInBlocks, parseBlock } from "./addresses.ts";
import { readPayload } from "./body.ts";
import { secretsOf, settingsOf, type WebhookSettings } from "./config.ts";
import { challengeOf, deliveryIdsOf, withoutCredentials } from "./request-facts.ts";
import { type HeaderMap, type Verifier, verifierFor } from "./signatures.ts";

const LONGEST_USER_AGENT = 256;

export interface Door {
  key: string;
  triggerRef: string;
  revision: string;
  isOpen: boolean;
  settings: WebhookSettings;
  blocks: AddressBlock[] | null;
  verify: Verifier | null;
}

export interface Knock {
  headers: HeaderMap;
  query: Iterable<[string, string]>;
  address: string | null;
  receivedAt: number;
  /** Throws a 413 rather than read past the limit. */
  readBody(limitBytes: number): Promise<Uint8Array>;
}

export interface Refusal {
  cause: FailureCause;
  code: ErrorCode;
  message: string;
  retryAfterSeconds?: number;
}

export type Content =
  | { type: "event"; payload: JsonText; config: JsonText; deliveryIds: string[] }
  | { type: "handshake"; challenge: string }
  | { type: "refusal"; refusal: Refusal };

/** A request, and what the door made of it. */
export interface Inspection {
  /** Of the settings that it was checked against. */
  revision: string;
  receivedAt: number;
  facts: Pick<
    DeliveryRecord,
    "source_ip" | "user_agent" | "payload_size_bytes" | "hmac_verified" | "ip_allowed"
  >;
  /** Only such a request counts against the rate, so that strangers cannot use up a sender's allowance. */
  isAuthentic: boolean;
  content: Content;
}

/** A trigger that is enabled in a pack that is enabled is live. */
export type LiveTrigger = Trigger & { isLive: boolean };

/** Changes whenever anything that a door is built from does. */
export function revisionOf({
  id,
  isLive,
  webhook_key,
  webhook_config,
  sealed_webhook_config,
}: LiveTrigger): string {
  const text = stringifyJson([id, isLive, webhook_key, webhook_config, sealed_webhook_config]);
  return bytesToHex(sha256(utf8ToBytes(text)).subarray(0, 12));
}

export async function buildDoor(key: string, trigger: LiveTrigger, cipher: Cipher): Promise<Door> {
  const settings = settingsOf(trigger);
  const secrets = secretsOf(trigger, cipher);
  if (settings.hmac && !secrets) throw new Error(`The webhook of ${trigger.ref} has lost its secret`);
  return {
    key,
    triggerRef: trigger.ref,
    revision: revisionOf(trigger),
    isOpen: trigger.isLive,
    settings,
    blocks: settings.ip_whitelist?.map(parseBlock).filter((block) => block !== undefined) ?? null,
    verify: settings.hmac && secrets && (await verifierFor(settings.hmac, secrets)),
  };
}

export async function inspect(door: Door, knock: Knock): Promise<Inspection> {
  const { headers, address, receivedAt } = knock;
  const limitBytes = door.settings.payload_size_limit_kb * 1024;
  const facts: Inspection["facts"] = {
    source_ip: address,
    user_agent: headers["user-agent"]?.slice(0, LONGEST_USER_AGENT) ?? null,
    payload_size_bytes: Number(headers["content-length"]) || 0,
    hmac_verified: null,
    ip_allowed: null,
  };
  let check: FailureCause = "trigger_disabled";
  let content: Content;
  try {
    if (!door.isOpen) throw new AttuneError("NOT_FOUND", "This webhook's trigger is disabled");

    check = "too_large";
    const body = await knock.readBody(limitBytes);
    facts.payload_size_bytes = body.length;

    check = "address";
    facts.ip_allowed = door.blocks && isInBlocks(address, door.blocks);
    if (facts.ip_allowed === false) {
      throw new AttuneError("FORBIDDEN", `The address ${address ?? "(unknown)"} may not call this webhook`);
    }

    check = "signature";
    if (door.verify) {
      facts.hmac_verified = false;
      await door.verify(headers, body, receivedAt);
      facts.hmac_verified = true;
    }

    check = "body";
    content = await contentOf(door, knock, body, limitBytes);
  } catch (error) {
    if (!(error instanceof AttuneError)) throw error;
    const cause = error.code === "PAYLOAD_TOO_LARGE" ? "too_large" : check;
    content = { type: "refusal", refusal: { cause, code: error.code, message: error.message } };
  }
  return { revision: door.revision, receivedAt, facts, isAuthentic: check === "body", content };
}

async function contentOf(
  { key, settings }: Door,
  knock: Knock,
  body: Uint8Array,
  limitBytes: number,
): Promise<Content> {
  const { headers } = knock;
  const { value, text } = await readPayload(body, headers, limitBytes);
  const challenge = challengeOf(settings, value);
  if (challenge !== undefined) return { type: "handshake", challenge };
  const config = stringifyJson({
    source: "webhook",
    received_at: new Date(knock.receivedAt).toISOString(),
    headers: withoutCredentials(Object.entries(headers), key),
    query: withoutCredentials(knock.query, key),
    source_ip: knock.address,
    user_agent: headers["user-agent"] ?? null,
  });
  return { type: "event", payload: text, config, deliveryIds: deliveryIdsOf(settings, headers, value) };
}
