import type { Cached } from "../../store/cached.ts";
import type { IdSupply } from "./ids.ts";

/**
 * Resolves to the cached value once it is current and the ids that it calls for are in hand, both at once:
 * waiting for either can lose the other. Commit before awaiting anything else.
 */
export async function whenReady<T>(
  cached: Cached<T>,
  ids: IdSupply,
  idsNeeded: (value: T) => number,
): Promise<T> {
  for (;;) {
    const value = await cached.get();
    const count = idsNeeded(value);
    if (ids.available >= count) return value;
    await ids.leaseMore(count);
  }
}
