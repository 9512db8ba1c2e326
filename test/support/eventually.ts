import { setTimeout as sleep } from "node:timers/promises";

/**
 * Polls until the check neither throws nor returns `false` or `null`, and resolves to what it returned.
 * A check made only of assertions returns `undefined`, which therefore passes: write `find(...) ?? null`.
 */
export async function eventually<T>(
  check: () => T | Promise<T>,
  { timeoutMs = 45_000, intervalMs = 100 } = {},
): Promise<Exclude<T, false | null>> {
  const deadline = Date.now() + timeoutMs;
  for (let pauseMs = 10; ; pauseMs = Math.min(pauseMs * 2, intervalMs)) {
    try {
      const value = await check();
      if (value !== false && value !== null) return value as Exclude<T, false | null>;
      throw new Error(`Still ${value} after ${timeoutMs} ms: ${check}`);
    } catch (error) {
      if (Date.now() > deadline) throw error;
    }
    await sleep(pauseMs);
  }
}
