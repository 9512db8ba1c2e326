import { isJsonObject, type Json, type JsonObject, parseStored } from "../../schema/json.ts";
import type { EventRecord } from "../../schema/tables/history.ts";
import type { EventFacts } from "../conditions/event.ts";

export type StoredEvent = Pick<EventRecord, "id" | "trigger_ref" | "created" | "payload" | "config">;

export type KnownEvent = EventFacts & { id: number };

/** Rules read an event only from what is stored of it, so a replay or a backtest sees just what they saw. */
export function factsOf({ id, trigger_ref, created, payload, config }: StoredEvent): KnownEvent {
  const { headers, query } = objectOrEmpty(config === null ? null : parseStored(config));
  const named = Object.entries(objectOrEmpty(headers)).map(([name, value]) => [name.toLowerCase(), value]);
  return {
    id,
    trigger: trigger_ref,
    created,
    payload: parseStored(payload),
    headers: Object.fromEntries(named),
    query: objectOrEmpty(query),
  };
}

const objectOrEmpty = (value: Json | undefined): JsonObject => (isJsonObject(value) ? value : {});
