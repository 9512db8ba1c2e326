import { AttuneError } from "../../schema/errors.ts";
import { existingDataDir, tryLock } from "./data-dir.ts";
import { randomSecret, readKeys, secretsOf, signLocally } from "./keys.ts";
import { runningServer } from "./running-server.ts";
import { readSettings } from "./settings.ts";

/** The identity that the first start made. */
const FIRST_ADMIN = 1;

/** For whoever can read the key file, and so could already act as anyone. It goes through the API to be audited. */
export async function resetAdminPassword(): Promise<void> {
  const dataDir = existingDataDir();
  using whileStopped = tryLock(dataDir);
  if (whileStopped)
    throw new AttuneError("CONFLICT", "The server is not running. Start it, then run this again.");

  const { ATTUNE_JWT_SECRET } = secretsOf(readKeys(dataDir), readSettings(process.env).variables);
  const token = await signLocally({ token_type: "access", identity: FIRST_ADMIN }, ATTUNE_JWT_SECRET);
  const password = randomSecret(12);
  const response = await fetch(`${runningServer(dataDir).url}/api/v1/identities/${FIRST_ADMIN}`, {
    method: "PUT",
    headers: { authorization: `Bearer ${token}`, "content-type": "application/json" },
    body: JSON.stringify({ password }),
  });
  const { data, error } = JSON.parse(await response.text());
  if (!response.ok)
    throw new AttuneError("FORBIDDEN", `The first admin's password was not changed: ${error}`);
  console.log(`The password of ${data.login} is now ${password}`);
}
