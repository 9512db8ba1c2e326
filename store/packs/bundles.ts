/** Pack archives in R2, by the SHA-256 of their bytes. */
import { bundleHash } from "../../engine/pack/archive.ts";
import type { StoreEnv } from "../env.ts";

export const bundleKey = (hash: string): string => `bundles/${hash}`;

/** Gives the hash. */
export async function putBundle(env: StoreEnv, archive: Blob): Promise<string> {
  const hash = await bundleHash(archive);
  const key = bundleKey(hash);
  const put = () => env.BLOBS.put(key, archive, { sha256: hash });
  await put().catch(async () => {
    // R2 takes one write a second to a key. Whoever came first has the same bytes, but may still be writing them.
    if (await env.BLOBS.head(key)) return;
    await scheduler.wait(1_000);
    if (!(await env.BLOBS.head(key))) await put();
  });
  return hash;
}

export async function readBundle(env: StoreEnv, hash: string): Promise<Blob | undefined> {
  return (await env.BLOBS.get(bundleKey(hash)))?.blob();
}
