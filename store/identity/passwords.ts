/**
 * Cloudflare refuses more than 100,000 PBKDF2 iterations in one call, so six calls are chained, each
 * hashing the output of the last: the 600,000 that a guess should cost with SHA-256.
 */
const ITERATIONS = 100_000;
const ROUNDS = 6;
const SCHEME = "pbkdf2-sha256-chain";

async function stretch(password: string, salt: Uint8Array, rounds: number): Promise<Uint8Array> {
  let bytes: Uint8Array = new TextEncoder().encode(password.normalize("NFKC"));
  for (let round = 0; round < rounds; round++) {
    const key = await crypto.subtle.importKey("raw", bytes, "PBKDF2", false, ["deriveBits"]);
    const parameters = { name: "PBKDF2", hash: "SHA-256", salt, iterations: ITERATIONS };
    bytes = new Uint8Array(await crypto.subtle.deriveBits(parameters, key, 256));
  }
  return bytes;
}

export async function hashPassword(password: string): Promise<string> {
  const salt = crypto.getRandomValues(new Uint8Array(16));
  return [SCHEME, ROUNDS, salt.toHex(), (await stretch(password, salt, ROUNDS)).toHex()].join("$");
}

/** Takes as long with no hash as with one, so that timing does not tell which logins exist. */
export async function passwordMatches(password: string, stored: string | null | undefined): Promise<boolean> {
  const [, rounds = ROUNDS, salt = "00", hash] = stored?.split("$") ?? [];
  const given = await stretch(password, Uint8Array.fromHex(salt), Number(rounds));
  return hash !== undefined && crypto.subtle.timingSafeEqual(given, Uint8Array.fromHex(hash));
}
