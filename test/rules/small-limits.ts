import { LIMITS as REAL } from "../../schema/limits.ts";

/** Built into a Worker in place of the real limits, so that a test can reach them. */
export const LIMITS = {
  ...REAL,
  waitingPerAction: 3,
  gateWindows: 2,
  debouncedEvents: 2,
  fanOutBytes: 2 ** 20,
  inboxBacklogCommits: 40,
};
