/** What is kept of a request besides its body, and what tells one delivery from another. */
import { sha256 } from "@noble/hashes/sha2.js";
import { bytesToHex, utf8ToBytes } from "@noble/hashes/utils.js";
import type { SignatureScheme } from "../../schema/api/webhooks.ts";
import { ExactNumber, isJsonObject, type Json } from "../../schema/json.ts";
import type { WebhookSettings } from "./config.ts";
import type { HeaderMap } from "./signatures.ts";

const CREDENTIAL =
  /authorization|cookie|signature|hmac|secret|passw(or)?d|credential|(api|access|auth|private)[-_]?key|(^|[-_])(token|auth|sig|jwt)$|token[-_]|jwt-assertion/i;

/** Also drops whatever repeats the webhook's key, as a proxy's `X-Original-URI` does. */
export function withoutCredentials(entries: Iterable<[string, string | undefined]>, key?: string) {
  const kept = [...entries].filter(
    ([name, value]) => !CREDENTIAL.test(name) && !(key && value?.includes(key)),
  );
  return Object.fromEntries(kept);
}

const SCHEME_IDS: Partial<Record<SignatureScheme, { header?: string; path?: string }>> = {
  github: { header: "x-github-delivery" },
  standard: { header: "webhook-id" },
  stripe: { path: "id" },
  slack: { path: "event_id" },
};

const LONGEST_ID = 64;

/** Every id that the delivery carries, the most telling first. It is a repeat if any of them was seen. */
export function deliveryIdsOf(
  { dedupe, hmac }: WebhookSettings,
  headers: HeaderMap,
  payload: Json,
): string[] {
  const own = dedupe?.header || dedupe?.path ? dedupe : hmac && SCHEME_IDS[hmac.scheme];
  const found = own?.header ? headers[own.header.toLowerCase()] : own?.path && scalarAt(payload, own.path);
  const key = headers["idempotency-key"];
  const ids = [...(found ? [`d:${found}`] : []), ...(key ? [`k:${key}`] : [])];
  return ids.map((id) => (id.length > LONGEST_ID ? bytesToHex(sha256(utf8ToBytes(id))) : id));
}

function scalarAt(payload: Json, path: string): string | undefined {
  let value: Json | undefined = payload;
  for (const step of path.split(".")) {
    if (Array.isArray(value)) value = value[Number(step)];
    else value = isJsonObject(value) && Object.hasOwn(value, step) ? value[step] : undefined;
  }
  const isScalar = typeof value === "string" || typeof value === "number" || value instanceof ExactNumber;
  return isScalar ? String(value) : undefined;
}

/** Slack proves that a URL is ours by asking for this value back. */
export function challengeOf({ hmac }: WebhookSettings, payload: Json): string | undefined {
  if (hmac?.scheme !== "slack" || scalarAt(payload, "type") !== "url_verification") return undefined;
  return scalarAt(payload, "challenge");
}
