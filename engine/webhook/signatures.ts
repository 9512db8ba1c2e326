import { equalBytes } from "@noble/ciphers/utils.js";
import { bytesToHex, concatBytes, utf8ToBytes } from "@noble/hashes/utils.js";
import type { SignatureAlgorithm, SignatureScheme } from "../../schema/api/webhooks.ts";
import { AttuneError } from "../../schema/errors.ts";
import type { WebhookSecrets } from "./config.ts";

/** By lower-case name. */
export type HeaderMap = Record<string, string | undefined>;

/** Resolves if the request is authentic, and throws a 401 that says what is wrong with it otherwise. */
export type Verifier = (headers: HeaderMap, body: Uint8Array, now: number) => Promise<void>;

const TOLERANCE_SECONDS = 300;
const HASHES = { sha256: "SHA-256", sha512: "SHA-512", sha1: "SHA-1" } as const;

/** What a request says of itself. */
interface Claim {
  /** Any one of them may be right: a sender that is changing its secret signs with both. */
  signatures: string[];
  /** Signed together with the body, in front of it. */
  prefix: string;
  timestamp?: string;
}

const refusal = (reason: string) => new AttuneError("UNAUTHORIZED", reason);

function required(headers: HeaderMap, ...names: string[]): string {
  const value = names.map((name) => headers[name.toLowerCase()]).find(Boolean);
  if (!value) throw refusal(`Missing signature: the request has no ${names.join(" or ")} header`);
  return value;
}

function hexClaim(header: string, algorithm: SignatureAlgorithm): Claim {
  const [signature = "", named = algorithm] = header.toLowerCase().split("=", 2).reverse();
  if (named !== algorithm) throw refusal(`Invalid signature: this webhook takes only ${algorithm}`);
  return { signatures: [signature], prefix: "" };
}

const labelled = (items: string[], label: string) =>
  items.filter((item) => item.startsWith(label)).map((item) => item.slice(label.length));

const CLAIMS: Record<SignatureScheme, (headers: HeaderMap, algorithm: SignatureAlgorithm) => Claim> = {
  generic: (headers, algorithm) =>
    hexClaim(required(headers, "X-Webhook-Signature", "X-Hub-Signature-256"), algorithm),
  github: (headers) => hexClaim(required(headers, "X-Hub-Signature-256"), "sha256"),
  gitlab: (headers) => ({ signatures: [required(headers, "X-Gitlab-Token")], prefix: "" }),
  stripe: (headers) => {
    const items = required(headers, "Stripe-Signature").split(/\s*,\s*/);
    const [timestamp = ""] = labelled(items, "t=");
    return { signatures: labelled(items, "v1="), prefix: `${timestamp}.`, timestamp };
  },
  slack: (headers) => {
    const signatures = labelled([required(headers, "X-Slack-Signature")], "v0=");
    const timestamp = required(headers, "X-Slack-Request-Timestamp");
    return { signatures, prefix: `v0:${timestamp}:`, timestamp };
  },
  standard: (headers) => {
    const signatures = labelled(required(headers, "webhook-signature").split(" "), "v1,");
    const timestamp = required(headers, "webhook-timestamp");
    return { signatures, prefix: `${required(headers, "webhook-id")}.${timestamp}.`, timestamp };
  },
};

/** The key that a secret stands for; none if the scheme cannot use that secret. */
export function keyBytesOf(scheme: SignatureScheme, secret: string): Uint8Array<ArrayBuffer> | undefined {
  if (scheme !== "standard") return Uint8Array.from(utf8ToBytes(secret));
  try {
    const bytes = Uint8Array.from(atob(secret.replace(/^whsec_/, "")), (char) => char.charCodeAt(0));
    return bytes.length > 0 ? bytes : undefined;
  } catch {
    return undefined;
  }
}

type Matcher = (claim: Claim, body: Uint8Array) => Promise<boolean>;

async function matcherFor(
  scheme: SignatureScheme,
  algorithm: SignatureAlgorithm,
  secret: string,
): Promise<Matcher> {
  const bytes = keyBytesOf(scheme, secret);
  if (!bytes) return async () => false;
  const key = await crypto.subtle.importKey("raw", bytes, { name: "HMAC", hash: HASHES[algorithm] }, false, [
    "sign",
  ]);
  const sign = async (prefix: string, body: Uint8Array = new Uint8Array()) =>
    new Uint8Array(await crypto.subtle.sign("HMAC", key, concatBytes(utf8ToBytes(prefix), body)));
  if (scheme === "gitlab") {
    // Digests are compared, so that timing does not give away even the token's length.
    const expected = await sign(secret);
    return async ({ signatures: [token = ""] }) => equalBytes(await sign(token), expected);
  }
  return async ({ signatures, prefix }, body) => {
    const digest = await sign(prefix, body);
    const expected = utf8ToBytes(
      scheme === "standard" ? btoa(String.fromCharCode(...digest)) : bytesToHex(digest),
    );
    return signatures.some((signature) => equalBytes(utf8ToBytes(signature), expected));
  };
}

function checkTimestamp(timestamp: string, now: number): void {
  if (!/^\d{1,15}$/.test(timestamp))
    throw refusal("Invalid signature: its timestamp is not a number of seconds");
  const offSeconds = Math.abs(Math.floor(now / 1000) - Number(timestamp));
  if (offSeconds > TOLERANCE_SECONDS) {
    throw refusal(
      `The signature's timestamp is ${offSeconds} s off; at most ${TOLERANCE_SECONDS} s is allowed`,
    );
  }
}

export async function verifierFor(
  { scheme, algorithm }: { scheme: SignatureScheme; algorithm: SignatureAlgorithm },
  { current, previous }: WebhookSecrets,
): Promise<Verifier> {
  const matchesCurrent = await matcherFor(scheme, algorithm, current);
  const matchesPrevious = previous && (await matcherFor(scheme, algorithm, previous.secret));
  return async (headers, body, now) => {
    const claim = CLAIMS[scheme](headers, algorithm);
    const isAuthentic =
      (await matchesCurrent(claim, body)) ||
      (now < (previous?.validUntil ?? 0) && (await matchesPrevious?.(claim, body)));
    if (!isAuthentic)
      throw refusal("Invalid signature: it does not match the request and this webhook's secret");
    if (claim.timestamp !== undefined) checkTimestamp(claim.timestamp, now);
  };
}
