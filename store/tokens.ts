import { errors, jwtVerify, SignJWT } from "jose";
import { AttuneError } from "../schema/errors.ts";
import type { StoreEnv } from "./env.ts";

export type Claims =
  | { token_type: "access"; identity: number; integration_token?: number }
  | { token_type: "refresh"; identity: number; generation: number; integration_token?: number }
  | {
      token_type: "execution";
      execution: number;
      attempt: number;
      action_ref: string;
      pack_ref: string;
      pool: string;
    }
  | {
      token_type: "sensor";
      sensor: number;
      sensor_ref: string;
      pack_ref: string;
      pool: string;
      placement: string;
    }
  | { token_type: "worker"; worker_token: number; pool: string };

const ALGORITHM = "HS256";

const signingKeys = new Map<string, CryptoKey>();

async function signingKey({ ATTUNE_JWT_SECRET: secret }: StoreEnv): Promise<CryptoKey> {
  if (!secret) throw new AttuneError("UNAVAILABLE", "The secret ATTUNE_JWT_SECRET is not set");
  const bytes = new TextEncoder().encode(secret);
  const key =
    signingKeys.get(secret) ??
    (await crypto.subtle.importKey("raw", bytes, { name: "HMAC", hash: "SHA-256" }, false, [
      "sign",
      "verify",
    ]));
  signingKeys.set(secret, key);
  return key;
}

/** With no lifetime a token lasts until what it stands for ends: a run, a sensor's placement, a runner's token. */
export async function signToken(env: StoreEnv, claims: Claims, lifetimeSeconds?: number): Promise<string> {
  const token = new SignJWT(claims).setProtectedHeader({ alg: ALGORITHM, typ: "JWT" }).setIssuedAt();
  if (lifetimeSeconds !== undefined) token.setExpirationTime(`${lifetimeSeconds}s`);
  return token.sign(await signingKey(env));
}

/** Checks only the signature and the expiry; whether its holder still stands is the caller's to ask. */
export async function verifyToken(env: StoreEnv, token: string): Promise<Claims> {
  const key = await signingKey(env);
  try {
    return (await jwtVerify<Claims>(token, key, { algorithms: [ALGORITHM] })).payload;
  } catch (error) {
    const reason = error instanceof errors.JWTExpired ? "has expired" : "is not valid";
    throw new AttuneError("UNAUTHORIZED", `The token ${reason}`);
  }
}
