/** The arithmetic of gates. A window is the times, oldest first, that still count for one key. */
import type { Debounce, Threshold, Throttle } from "../../schema/definitions.ts";

/** In the order that an event meets them. */
export const GATES = ["threshold", "debounce", "throttle"] as const;
export type Gate = (typeof GATES)[number];

export interface Passage {
  window: number[];
  /** Why the event goes no further; null if it does. */
  stopped: string | null;
}

const stillCounting = (window: number[], seconds: number, now: number) =>
  window.filter((time) => time > now - seconds * 1000);

/** The window slides, so that no span of its length ever holds more than `limit` runs. */
export function passThrottle({ limit, window_seconds }: Throttle, runs: number[], now: number): Passage {
  const window = stillCounting(runs, window_seconds, now);
  const blocking = window.at(-limit);
  if (blocking === undefined) return { window: [...window, now], stopped: null };
  const opensAt = new Date(blocking + window_seconds * 1000).toISOString();
  return { window, stopped: `Throttled to ${limit} per ${window_seconds} s; the next can run at ${opensAt}` };
}

/** The event that completes the count passes, and counting starts again. */
export function passThreshold({ count, window_seconds }: Threshold, events: number[], now: number): Passage {
  const window = [...stillCounting(events, window_seconds, now), now];
  if (window.length >= count) return { window: [], stopped: null };
  return {
    window,
    stopped: `Below the threshold: ${window.length} of ${count} events in ${window_seconds} s`,
  };
}

/** When a burst ends, given the times of its first event and of its latest. */
export function debounceDue({ seconds, max_seconds }: Debounce, firstAt: number, lastAt: number): number {
  return Math.ceil(
    Math.min(lastAt + seconds * 1000, firstAt + (max_seconds ?? Number.POSITIVE_INFINITY) * 1000),
  );
}
