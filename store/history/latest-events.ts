import { and, desc, eq, isNull, or } from "drizzle-orm";
import type { StoredEvent } from "../../engine/rules/event.ts";
import { events } from "../../schema/tables/history.ts";
import { amongNewest, isOneOf } from "../conditions.ts";
import { historyDb } from "../databases.ts";
import type { StoreEnv } from "../env.ts";
import { blobKeyOf, bringLargeFieldsIn } from "./large-fields.ts";

/** A row holds up to 64 KB of an event, so this keeps a page well within a Worker's memory. */
const PAGE = 100;
const MOST_BLOB_CHARACTERS = 64_000_000;

/**
 * A trigger's latest events, newest first; with `ruleRef`, not those addressed to other rules. Gives null in
 * place of a large event once enough has been read from R2.
 */
export async function* latestEvents(
  env: StoreEnv,
  { triggerRef, ruleRef, limit }: { triggerRef: string; ruleRef: string | undefined; limit: number },
): AsyncGenerator<StoredEvent | null> {
  const db = historyDb(env);
  const { id, trigger_ref, rule_ref, created, payload, config } = events;
  const newestFirst = [desc(created), desc(id)];
  const indexed = eq(trigger_ref, triggerRef);
  const reaching =
    ruleRef === undefined
      ? undefined
      : and(or(isNull(rule_ref), eq(rule_ref, ruleRef)), amongNewest(events, indexed));
  const found = await db
    .select({ id })
    .from(events)
    .where(and(indexed, reaching))
    .orderBy(...newestFirst)
    .limit(limit);
  let blobCharacters = 0;
  for (let start = 0; start < found.length; start += PAGE) {
    const ids = found.slice(start, start + PAGE).map((row) => row.id);
    const page = db
      .select({ id, trigger_ref, created, payload, config })
      .from(events)
      .where(isOneOf(id, ids));
    for (const row of await page.orderBy(...newestFirst)) {
      if (!blobKeyOf(row.payload) && !blobKeyOf(row.config)) yield row;
      else if (blobCharacters > MOST_BLOB_CHARACTERS) yield null;
      else {
        const whole = await bringLargeFieldsIn(env, "event", row);
        blobCharacters += whole.payload.length + (whole.config?.length ?? 0);
        yield whole;
      }
    }
  }
}
