import { gcm } from "@noble/ciphers/aes.js";
import { hkdf } from "@noble/hashes/hkdf.js";
import { sha256 } from "@noble/hashes/sha2.js";
import type { Cipher } from "../engine/secret.ts";
import { AttuneError } from "../schema/errors.ts";
import type { StoreEnv } from "./env.ts";

const FORMAT = "v1";
const NONCE_BYTES = 12;

const utf8 = (text: string) => new TextEncoder().encode(text);
const derive = (master: string, purpose: string) => hkdf(sha256, utf8(master), undefined, utf8(purpose), 32);
const idOf = (master: string) => derive(master, "attune key id").subarray(0, 4).toHex();

/** Opens a nonce followed by AES-256-GCM ciphertext. */
export function decrypt(key: Uint8Array, base64: string): string {
  const bytes = Uint8Array.fromBase64(base64);
  return new TextDecoder().decode(
    gcm(key, bytes.subarray(0, NONCE_BYTES)).decrypt(bytes.subarray(NONCE_BYTES)),
  );
}

/**
 * Seals text as `v1:<key id>:<base64>`. Synchronous, unlike WebCrypto, because actors seal
 * parameters inside the transaction that stores them.
 */
export class Vault implements Cipher {
  readonly keyId: string;
  readonly #keys: Map<string, Uint8Array>;

  constructor(master: string, previous: string[]) {
    this.keyId = idOf(master);
    this.#keys = new Map([master, ...previous].map((key) => [idOf(key), derive(key, "attune seal")]));
  }

  seal(text: string): string {
    const nonce = crypto.getRandomValues(new Uint8Array(NONCE_BYTES));
    const ciphertext = gcm(this.#key(this.keyId), nonce).encrypt(utf8(text));
    const bytes = new Uint8Array(NONCE_BYTES + ciphertext.length);
    bytes.set(nonce);
    bytes.set(ciphertext, NONCE_BYTES);
    return this.prefix + bytes.toBase64();
  }

  open(sealed: string): string {
    const [, keyId = "", body = ""] = sealed.split(":");
    return decrypt(this.#key(keyId), body);
  }

  /** How all that the current key has sealed begins. */
  get prefix(): string {
    return `${FORMAT}:${this.keyId}:`;
  }

  /** Stands for a value where only equality matters, without letting anyone test guesses against it. */
  fingerprint(text: string): string {
    return hkdf(sha256, this.#key(this.keyId), undefined, sha256(utf8(text)), 16).toHex();
  }

  #key(id: string): Uint8Array {
    const key = this.#keys.get(id);
    if (key) return key;
    throw new AttuneError(
      "UNAVAILABLE",
      `A secret was sealed with encryption key ${id}; add that key to ATTUNE_PREVIOUS_ENCRYPTION_KEYS`,
    );
  }
}

const vaults = new Map<string, Vault>();

export function vaultOf(env: StoreEnv): Vault {
  const { ATTUNE_ENCRYPTION_KEY: master, ATTUNE_PREVIOUS_ENCRYPTION_KEYS: previous = "" } = env;
  if (!master) throw new AttuneError("UNAVAILABLE", "The secret ATTUNE_ENCRYPTION_KEY is not set");
  const keyring = `${master},${previous}`;
  const vault = vaults.get(keyring) ?? new Vault(master, previous.match(/[^,\s]+/g) ?? []);
  vaults.set(keyring, vault);
  return vault;
}
