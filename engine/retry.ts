import type { Retry } from "../schema/definitions.ts";

/** Keeps an exponential delay a sane time when no `max_delay` does. */
const LONGEST_DELAY_SECONDS = 31_536_000;

/** The wait before the given extra try, counted from 1. */
export function retryDelaySeconds({ delay, backoff, max_delay }: Retry, retry: number): number {
  const factor = { constant: 1, linear: retry, exponential: 2 ** (retry - 1) }[backoff];
  return Math.min(delay * factor, max_delay ?? LONGEST_DELAY_SECONDS);
}
