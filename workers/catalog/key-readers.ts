import { and, isNotNull, sql } from "drizzle-orm";
import { allows, permitsOf } from "../../engine/permissions/permits.ts";
import { AttuneError } from "../../schema/errors.ts";
import { type Key, rules, workflows } from "../../schema/tables/catalog.ts";
import { catalogDb } from "../../store/databases.ts";
import type { StoreEnv } from "../../store/env.ts";
import { keyTarget, verbsToRead } from "../auth/authoring.ts";
import type { Draft } from "./kind.ts";

/**
 * A template may name a key before it exists, and would be handed it as soon as it does. So a key is refused
 * while a rule or workflow waits for it whose author could not have read it.
 */
export async function refuseUnentitledReaders(env: StoreEnv, key: Draft<Key>): Promise<void> {
  const db = catalogDb(env);
  const readersIn = (table: typeof rules | typeof workflows) =>
    db
      .select({ ref: table.ref, key_use: table.key_use })
      .from(table)
      .where(
        and(
          isNotNull(table.key_use),
          sql`${key.ref} in (select value from json_each(${table.key_use}, '$.refs'))`,
        ),
      );
  const [inRules, inWorkflows] = await db.batch([readersIn(rules), readersIn(workflows)]);
  for (const [kind, readers] of [
    ["rule", inRules],
    ["workflow", inWorkflows],
  ] as const) {
    for (const { ref, key_use } of readers) {
      const author = { permits: permitsOf(key_use?.grants ?? []) };
      if (verbsToRead(key).every((verb) => allows(author, "keys", verb, keyTarget(key)))) continue;
      throw new AttuneError(
        "CONFLICT",
        `The ${kind} '${ref}' reads the key '${key.ref}', but whoever saved it may not. Delete that ${kind}, or save it again yourself`,
      );
    }
  }
}
