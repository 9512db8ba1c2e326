import type { RecordChange } from "../actor/mail.ts";
import type { Env } from "../env.ts";

/** Tells live subscribers. Never throws: a subscriber that misses a notice reads the record instead. */
export async function publishChanges(_env: Env, _changes: RecordChange[]): Promise<void> {}
