import { globSync } from "node:fs";
import { join } from "node:path";
import { DatabaseSync } from "node:sqlite";
import { Connection } from "../support/http.ts";
import { alternate, millisecondsFor, ROUNDS, type Row } from "../support/measure.ts";
import { Server } from "../support/server.ts";

const QUERIES = [
  "executions",
  "executions?top_level_only=true",
  "executions?status=failed",
  "executions?action_ref=bench.action_7",
  "executions?action_ref=bench.*",
  "executions?rule_ref=bench.rule_3",
  "executions?pack_name=bench",
  "executions?status=failed&action_ref=bench.action_7",
  "executions?page=50",
  "executions/stats",
  "executions/timeline",
];

/** Twenty days of runs of five actions, one in nine failed, written straight into the stopped server's history. */
function fill(count: number): string {
  return `
    WITH RECURSIVE numbers(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM numbers WHERE n < ${count}),
    runs AS (SELECT n, strftime('%Y-%m-%dT%H:%M:%fZ', unixepoch() - 1728000.0 * (${count} - n) / ${count}, 'unixepoch') AS at FROM numbers)
    INSERT INTO executions (id, version, created, updated, action_ref, pack_ref, status, config, result, rule_ref,
      attempt, permission_set_refs, env_vars, worker_selector, streamed)
    SELECT 1000000 + n, 3, at, at, 'bench.action_' || (3 + n % 5), 'bench', iif(n % 9, 'completed', 'failed'),
      '{"message":"hello"}', '{"succeeded":true,"exit_code":0,"duration_ms":4,"stdout":"hello","stderr":""}',
      'bench.rule_' || (n % 5), 1, '[]', '{}', '{}', 0 FROM runs;
    INSERT INTO execution_counts (hour, action_ref, pack_ref, status, count)
    SELECT substr(created, 1, 13), action_ref, pack_ref, status, count(*) FROM executions GROUP BY 1, 2, 4`;
}

async function serverWith(count: number): Promise<Server> {
  const server = await Server.start({ env: { ATTUNE_RUNNER_SLOTS: "0" } });
  await server.stop();
  for (const file of globSync("**/d1/**/*.sqlite", { cwd: server.dataDir })) {
    using db = new DatabaseSync(join(server.dataDir, file));
    if (db.prepare("SELECT 1 FROM sqlite_schema WHERE name = 'executions'").get()) db.exec(fill(count));
  }
  await server.resume();
  return server;
}

export const lists: Row = async () => {
  await using large = await serverWith(1_000_000);
  await using small = await serverWith(100_000);
  const time = (server: Server, query: string) => async () => {
    using connection = new Connection(server.url);
    return await millisecondsFor(() => connection.send(server.request(`/api/v1/${query}`)));
  };
  const figures = [];
  for (const query of QUERIES) {
    const times = await alternate(time(large, query), time(small, query), ROUNDS * 4);
    figures.push({
      work: `\`${query}\`, 1,000,000 against 100,000`,
      unit: "ms",
      ...times,
      target: { atMost: 2 },
    });
  }
  return figures;
};
