import { customType, integer, text } from "drizzle-orm/sqlite-core";
import { parseStored, stringifyJson } from "../json.ts";

/** A JSON column whose numbers keep their digits. */
export function json<T>() {
  return customType<{ data: T; driverData: string }>({
    dataType: () => "text",
    toDriver: (value) => stringifyJson(value),
    fromDriver: (stored) => parseStored<T>(stored),
  })();
}

export const flag = () => integer({ mode: "boolean" });

/** Times are RFC 3339 in UTC with milliseconds, so that they sort as text. */
export const timestamps = () => ({ created: text().notNull(), updated: text().notNull() });

/** Never reused, so that history and tokens cannot come to mean something else. */
export const serial = () => integer().primaryKey({ autoIncrement: true });
