import { AttuneError } from "../../schema/errors.ts";
import { existingDataDir } from "./data-dir.ts";
import { randomSecret, readKeys, saveKeys } from "./keys.ts";

/** The old key stays on file, so nothing becomes unreadable at any step. */
export function rotateKey(): void {
  if (process.env.ATTUNE_ENCRYPTION_KEY) {
    throw new AttuneError(
      "CONFLICT",
      "ATTUNE_ENCRYPTION_KEY overrides the key file. Set it to a new key, and add the old one to ATTUNE_PREVIOUS_ENCRYPTION_KEYS.",
    );
  }
  const dataDir = existingDataDir();
  const keys = readKeys(dataDir);
  saveKeys(dataDir, {
    ...keys,
    encryption_key: randomSecret(),
    previous_encryption_keys: [keys.encryption_key, ...keys.previous_encryption_keys],
  });
  console.log(`${dataDir.keys} has a new encryption key.`);
  console.log(
    "Restart the server to use it, then call POST /api/v1/keys/rotate to seal stored secrets with it.",
  );
}
