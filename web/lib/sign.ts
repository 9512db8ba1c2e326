/** Signs a test request as each kind of sender would. Not with WebCrypto, which a page on plain HTTP lacks. */
import { hmac } from "@noble/hashes/hmac.js";
import { sha1 } from "@noble/hashes/legacy.js";
import { sha256, sha512 } from "@noble/hashes/sha2.js";
import { bytesToHex, randomBytes, utf8ToBytes } from "@noble/hashes/utils.js";
import { keyBytesOf } from "../../engine/webhook/signatures.ts";
import type { SignatureAlgorithm, SignatureScheme } from "../../schema/api/webhooks.ts";
import { invalid } from "../../schema/errors.ts";

export function signatureHeaders(
  { scheme, algorithm }: { scheme: SignatureScheme; algorithm: SignatureAlgorithm },
  secret: string,
  body: string,
): Record<string, string> {
  const key = keyBytesOf(scheme, secret);
  if (!key) throw invalid({ secret: ["must be base64"] });
  const sign = (prefix: string) => hmac({ sha1, sha256, sha512 }[algorithm], key, utf8ToBytes(prefix + body));
  const hex = (prefix = "") => bytesToHex(sign(prefix));
  const now = String(Math.floor(Date.now() / 1000));
  switch (scheme) {
    case "generic":
      return { "x-webhook-signature": `${algorithm}=${hex()}` };
    case "github":
      return { "x-hub-signature-256": `sha256=${hex()}` };
    case "gitlab":
      return { "x-gitlab-token": secret };
    case "stripe":
      return { "stripe-signature": `t=${now},v1=${hex(`${now}.`)}` };
    case "slack":
      return { "x-slack-request-timestamp": now, "x-slack-signature": `v0=${hex(`v0:${now}:`)}` };
    case "standard": {
      const id = `msg_${bytesToHex(randomBytes(12))}`;
      const signature = btoa(String.fromCharCode(...sign(`${id}.${now}.`)));
      return { "webhook-id": id, "webhook-timestamp": now, "webhook-signature": `v1,${signature}` };
    }
  }
}
