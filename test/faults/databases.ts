import { globSync } from "node:fs";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";

/** Calls `use` with each SQLite file under a part of a stopped server's data, and returns what it gave. */
export function eachDatabase(dataDir, folder, use) {
  return globSync(`**/${folder}/**/*.sqlite`, { cwd: dataDir }).flatMap((file) => {
    const db = new DatabaseSync(join(dataDir, file));
    try {
      const tables = db
        .prepare("SELECT name FROM sqlite_schema WHERE type = 'table'")
        .all()
        .map(({ name }) => name);
      return use(db, tables) ?? [];
    } finally {
      db.close();
    }
  });
}

export function inHistory(dataDir, sql) {
  eachDatabase(dataDir, "d1", (db, tables) => (tables.includes("audit_events") ? db.exec(sql) : undefined));
}

/** By table. What lies in an actor's pockets counts as rows of the table that it spares. */
export function rowCounts(dataDir, folder) {
  const counts = {};
  eachDatabase(dataDir, folder, (db, tables) => {
    for (const table of tables.filter((name) => !name.startsWith("_cf_"))) {
      counts[table] = (counts[table] ?? 0) + db.prepare(`SELECT count(*) AS rows FROM "${table}"`).get().rows;
    }
    if (!tables.includes("ledger")) return;
    const pocketed =
      "SELECT pocket.key FROM ledger, json_each(entries, '$.pockets') AS pocket, json_each(pocket.value)";
    for (const { key } of db.prepare(pocketed).all()) counts[key]++;
  });
  return counts;
}
