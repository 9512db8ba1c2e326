import { randomBytes } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";
import { type JWTPayload, SignJWT } from "jose";
import * as z from "zod";
import { decodeText } from "../../engine/text.ts";
import { AttuneError } from "../../schema/errors.ts";
import { writePrivateFile } from "../private-file.ts";
import type { DataDir } from "./data-dir.ts";

const Keys = z.object({
  format: z.literal(1),
  jwt_secret: z.string().min(1),
  encryption_key: z.string().min(1),
  previous_encryption_keys: z.array(z.string()),
  /** Kept only until it has been shown, so that a first start that fails half-way locks nobody out. */
  unshown_admin_password: z.string().optional(),
});

export type Keys = z.infer<typeof Keys>;

export const randomSecret = (bytes = 32) => randomBytes(bytes).toString("hex");

export function saveKeys(dataDir: DataDir, keys: Keys): void {
  writePrivateFile(dataDir.keys, `${JSON.stringify(keys, null, 2)}\n`);
}

export function readKeys(dataDir: DataDir): Keys {
  try {
    return Keys.parse(JSON.parse(decodeText(readFileSync(dataDir.keys))));
  } catch {
    // The cause is left out: a parser's message quotes the text.
    throw new AttuneError(
      "BAD_REQUEST",
      `${dataDir.keys} is missing, unreadable or damaged. Put it back from a backup: the stored secrets cannot be opened without it.`,
    );
  }
}

export function readOrCreateKeys(dataDir: DataDir): Keys {
  if (existsSync(dataDir.keys) || existsSync(dataDir.state)) return readKeys(dataDir);
  const keys: Keys = {
    format: 1,
    jwt_secret: randomSecret(),
    encryption_key: randomSecret(),
    previous_encryption_keys: [],
    unshown_admin_password: randomSecret(12),
  };
  saveKeys(dataDir, keys);
  return keys;
}

/** The Worker's secrets. A variable beats the key file, whose keys still open what they sealed. */
export function secretsOf(keys: Keys, variables: Record<string, string>) {
  const encryptionKey = variables.ATTUNE_ENCRYPTION_KEY ?? keys.encryption_key;
  const previous = [
    variables.ATTUNE_PREVIOUS_ENCRYPTION_KEYS,
    keys.encryption_key,
    ...keys.previous_encryption_keys,
  ];
  return {
    ATTUNE_JWT_SECRET: variables.ATTUNE_JWT_SECRET ?? keys.jwt_secret,
    ATTUNE_ENCRYPTION_KEY: encryptionKey,
    ATTUNE_PREVIOUS_ENCRYPTION_KEYS: previous.filter((key) => key && key !== encryptionKey).join(","),
    // It counts only while there is no admin yet.
    ATTUNE_ADMIN_PASSWORD: variables.ATTUNE_ADMIN_PASSWORD ?? keys.unshown_admin_password ?? randomSecret(),
  };
}

/** A token as `store/tokens.ts` makes them, for when the key is at hand and nobody's password is. */
export function signLocally(claims: JWTPayload, jwtSecret: string): Promise<string> {
  return new SignJWT(claims)
    .setProtectedHeader({ alg: "HS256", typ: "JWT" })
    .setIssuedAt()
    .sign(Buffer.from(jwtSecret));
}
