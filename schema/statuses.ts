/** Apart from the zod schemas, so that the console can use these without bundling zod. */
export const FINAL_STATUSES = ["completed", "failed", "timeout", "cancelled", "abandoned"] as const;
export type FinalStatus = (typeof FINAL_STATUSES)[number];

export function isFinal(status: string): status is FinalStatus {
  return (FINAL_STATUSES as readonly string[]).includes(status);
}
