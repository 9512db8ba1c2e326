import { type Migration, migrations } from "attune:embedded";
import { AttuneError, messageOf } from "../schema/errors.ts";
import { log } from "../schema/log.ts";
import type { StoreEnv } from "./env.ts";

/** The table that `wrangler d1 migrations apply` keeps, so that either of us can follow the other. */
const CREATE_LEDGER = `CREATE TABLE IF NOT EXISTS d1_migrations (
  id INTEGER PRIMARY KEY AUTOINCREMENT,
  name TEXT UNIQUE,
  applied_at TIMESTAMP DEFAULT CURRENT_TIMESTAMP NOT NULL
)`;

const HISTORY_RETRY_MS = 5_000;

// Flags rather than a shared promise: a promise dies with the request that started it.
let catalogIsCurrent = false;
let historyIsCurrent = false;
let historyRetryAt = 0;

/**
 * Brings both databases up to this release. Call it on every request: it costs nothing once they are,
 * and until then it tries a failing history again, without holding up the catalog for it.
 */
export async function migrate(env: StoreEnv): Promise<void> {
  if (!catalogIsCurrent) {
    await applyMissing(env.CATALOG, "catalog");
    catalogIsCurrent = true;
  }
  if (historyIsCurrent || Date.now() < historyRetryAt) return;
  try {
    await applyMissing(env.HISTORY, "history");
    historyIsCurrent = true;
  } catch (error) {
    // A later release's database is no outage: it must not be written to.
    if (error instanceof AttuneError) throw error;
    historyRetryAt = Date.now() + HISTORY_RETRY_MS;
    log("error", "The history database could not be migrated", { error: messageOf(error) });
  }
}

async function applyMissing(database: D1Database, name: keyof typeof migrations): Promise<void> {
  await database.prepare(CREATE_LEDGER).run();
  const applied = await appliedTo(database);
  const unknown = applied.find((file) => !migrations[name].some((known) => known.name === file));
  if (unknown) {
    throw new AttuneError(
      "UNAVAILABLE",
      `The ${name} database was last used by a later release of Attune (migration ${unknown}); run that release, or restore a backup`,
    );
  }
  for (const migration of migrations[name]) {
    if (!applied.includes(migration.name)) await apply(database, migration);
  }
}

/** One transaction that starts by claiming the name, so of two isolates at once, one applies all and one nothing. */
async function apply(database: D1Database, { name, statements }: Migration): Promise<void> {
  try {
    await database.batch([
      database.prepare("INSERT INTO d1_migrations (name) VALUES (?)").bind(name),
      ...statements.map((statement) => database.prepare(statement)),
    ]);
  } catch (error) {
    if (!(await appliedTo(database)).includes(name)) throw error;
  }
}

async function appliedTo(database: D1Database): Promise<string[]> {
  const { results } = await database.prepare("SELECT name FROM d1_migrations").all<{ name: string }>();
  return results.map((row) => row.name);
}
