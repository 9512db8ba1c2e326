import { setTimeout as sleep } from "node:timers/promises";

export interface Figure {
  work: string;
  unit: string;
  ours: number;
  baseline?: number;
  /** Bounds the ratio to the baseline, or the figure itself when there is no baseline. */
  target?: { atLeast: number } | { atMost: number };
}

export type Row = () => Promise<Figure[]>;

export const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 5);

export function percentile(values: number[], share: number): number {
  return (
    values.toSorted((a, b) => a - b)[Math.min(values.length - 1, Math.floor(values.length * share))] ??
    Number.NaN
  );
}

export const median = (values: number[]) => percentile(values, 0.5);

export async function millisecondsFor(work: () => Promise<unknown>): Promise<number> {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

/** `work` resolves to how many things it did. */
export async function perSecond(work: () => Promise<number>): Promise<number> {
  const start = performance.now();
  return ((await work()) * 1000) / (performance.now() - start);
}

export function forSeconds(seconds: number): () => boolean {
  const end = performance.now() + seconds * 1000;
  return () => performance.now() < end;
}

/** Takes turns, so that a drift in the machine's speed falls on both sides. The first turn of each only warms up. */
export async function alternate(
  ours: () => Promise<number>,
  baseline: () => Promise<number>,
  rounds = ROUNDS,
) {
  const taken: [number, number][] = [];
  for (let round = 0; round <= rounds; round++) taken.push([await ours(), await baseline()]);
  const counted = taken.slice(1);
  return {
    ours: median(counted.map(([first]) => first)),
    baseline: median(counted.map(([, second]) => second)),
  };
}

export async function until(isDone: () => Promise<boolean>, everyMs = 50): Promise<void> {
  const isInTime = forSeconds(600);
  while (!(await isDone())) {
    if (!isInTime()) throw new Error(`Gave up waiting for ${isDone}`);
    await sleep(everyMs);
  }
}
