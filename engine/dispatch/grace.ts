/** A stretch in which the server was not running, so that no runner could have been heard. */
export type Outage = [from: number, to: number];

/** When a runner last heard at `heardAt` has been silent for `graceMs` of the server's own running time. */
export function graceEnd(heardAt: number, graceMs: number, outages: Outage[]): number {
  let end = heardAt + graceMs;
  for (const [from, to] of outages) {
    if (from < end && to > heardAt) end += to - Math.max(from, heardAt);
  }
  return end;
}
