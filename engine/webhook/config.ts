/** A trigger's webhook settings: as stored, as shown, and how an update changes them. */
import { bytesToHex } from "@noble/hashes/utils.js";
import type {
  Dedupe,
  SignatureAlgorithm,
  SignatureScheme,
  WebhookConfig,
  WebhookConfigUpdate,
  WebhookRate,
} from "../../schema/api/webhooks.ts";
import { type FieldErrors, invalid } from "../../schema/errors.ts";
import { type JsonObject, parseStored, stringifyJson } from "../../schema/json.ts";
import { LIMITS } from "../../schema/limits.ts";
import type { Trigger } from "../../schema/tables/catalog.ts";
import type { Cipher } from "../secret.ts";
import { parseBlock } from "./addresses.ts";
import { keyBytesOf } from "./signatures.ts";

export interface WebhookSettings {
  hmac: { scheme: SignatureScheme; algorithm: SignatureAlgorithm } | null;
  rate_limit: WebhookRate | null;
  ip_whitelist: string[] | null;
  payload_size_limit_kb: number;
  dedupe: Dedupe | null;
  shards: number;
}

export interface WebhookSecrets {
  current: string;
  previous: { secret: string; validUntil: number } | null;
}

type StoredWebhook = Pick<Trigger, "webhook_config" | "sealed_webhook_config">;

export const WEBHOOK_KEY = /^wh_[0-9a-f]{32}$/;

const DEFAULTS: WebhookSettings = {
  hmac: null,
  rate_limit: null,
  ip_whitelist: null,
  payload_size_limit_kb: LIMITS.webhookBodyBytes / 1024,
  dedupe: null,
  shards: 1,
};

const randomHex = (digits: number) => bytesToHex(crypto.getRandomValues(new Uint8Array(digits / 2)));

export const newWebhookKey = (): string => `wh_${randomHex(32)}`;

export function settingsOf({ webhook_config }: Pick<Trigger, "webhook_config">): WebhookSettings {
  return { ...DEFAULTS, ...webhook_config };
}

export function secretsOf({ sealed_webhook_config: sealed }: StoredWebhook, cipher: Cipher) {
  return sealed === null ? null : parseStored<WebhookSecrets>(cipher.open(sealed));
}

export function showConfig(
  stored: StoredWebhook,
  cipher: Cipher,
  generated: string | null = null,
): WebhookConfig {
  const { hmac, ...others } = settingsOf(stored);
  const previous = secretsOf(stored, cipher)?.previous;
  const previous_valid_until = previous ? new Date(previous.validUntil).toISOString() : null;
  return { hmac: hmac && { ...hmac, secret: generated, secret_set: true, previous_valid_until }, ...others };
}

/** Throws if the outcome would be unsound. `generated` is a secret that was made here, to be shown once. */
export function updateConfig(
  stored: StoredWebhook,
  { hmac, ...others }: WebhookConfigUpdate,
  cipher: Cipher,
  now: number,
): { stored: StoredWebhook; generated: string | null } {
  const before = settingsOf(stored);
  const next = <T>(given: T | null | undefined, present: T, off: T): T =>
    given === undefined ? present : (given ?? off);
  const settings: WebhookSettings = {
    hmac: next(hmac && { scheme: hmac.scheme, algorithm: hmac.algorithm }, before.hmac, null),
    rate_limit: next(others.rate_limit, before.rate_limit, null),
    ip_whitelist: next(others.ip_whitelist, before.ip_whitelist, null),
    payload_size_limit_kb: next(
      others.payload_size_limit_kb,
      before.payload_size_limit_kb,
      DEFAULTS.payload_size_limit_kb,
    ),
    dedupe: next(others.dedupe, before.dedupe, null),
    shards: next(others.shards, before.shards, DEFAULTS.shards),
  };
  const present = secretsOf(stored, cipher);
  const generated = hmac && !hmac.secret && !(hmac.secret_set && present) ? randomHex(128) : null;
  const changed = hmac && rotate(present, hmac.secret ?? generated, hmac.previous_valid_seconds, now);
  const secrets = next(changed, present, null);
  const errors = problemsOf(settings, secrets);
  if (Object.keys(errors).length > 0) throw invalid(errors);
  return {
    stored: {
      webhook_config: parseStored<JsonObject>(stringifyJson(settings)),
      sealed_webhook_config: secrets && cipher.seal(stringifyJson(secrets)),
    },
    generated,
  };
}

function rotate(
  present: WebhookSecrets | null,
  secret: string | null,
  graceSeconds: number,
  now: number,
): WebhookSecrets | null {
  if (secret === null || secret === present?.current) return present;
  const validUntil = now + graceSeconds * 1000;
  return {
    current: secret,
    previous: present && graceSeconds > 0 ? { secret: present.current, validUntil } : null,
  };
}

function problemsOf(settings: WebhookSettings, secrets: WebhookSecrets | null): FieldErrors {
  const { hmac, rate_limit, ip_whitelist, shards } = settings;
  const errors: FieldErrors = {};
  if (hmac && hmac.scheme !== "generic" && hmac.algorithm !== "sha256") {
    errors["hmac.algorithm"] = [`must be sha256 for the ${hmac.scheme} scheme`];
  }
  if (hmac && secrets && !keyBytesOf(hmac.scheme, secrets.current)) {
    errors["hmac.secret"] = ["must be base64, with or without 'whsec_' before it, for the standard scheme"];
  }
  if (ip_whitelist?.length === 0) errors.ip_whitelist = ["would let nobody in; use null to let everybody in"];
  for (const [index, entry] of (ip_whitelist ?? []).entries()) {
    if (!parseBlock(entry))
      errors[`ip_whitelist.${index}`] = [`'${entry}' is not an address or a CIDR block`];
  }
  if (rate_limit && rate_limit.requests < shards) {
    errors.shards = ["must not exceed rate_limit.requests, since each shard gets its share of those"];
  }
  return errors;
}
