type Level = "info" | "warn" | "error";

/** One JSON object a line. Callers pass ids and refs, never users' data, which may be secret. */
export function log(level: Level, message: string, fields: Record<string, unknown> = {}): void {
  console[level](JSON.stringify({ time: new Date().toISOString(), level, message, ...fields }));
}
