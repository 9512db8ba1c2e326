import { setTimeout as sleep } from "node:timers/promises";
import { Connection } from "../support/http.ts";
import { alternate, median, millisecondsFor, percentile, ROUNDS, type Row } from "../support/measure.ts";
import { ATTUNE, Server } from "../support/server.ts";
import { SANDBOXED_SHELL, Spawner } from "../support/spawns.ts";

const SAMPLES_PER_ROUND = 100;
/** Between samples, so that each meets an idle machine. */
const REST_MS = 80;
/** Long enough for actors to be evicted, and for the runner to drop the sandbox that it had set up ahead. */
const QUIET_MS = 11_000;

async function after(restMs: number, time: () => Promise<number>): Promise<number> {
  await sleep(restMs);
  return time();
}

export const latency: Row = async () => {
  await using server = await Server.start();
  using spawner = new Spawner();
  const request = server.request("/api/v1/executions/execute?wait=30", {
    action_ref: "core.echo",
    parameters: { message: "hello" },
  });
  const execute = async (connection: Connection) => {
    const reply = await connection.send(request);
    if (!reply.includes('"status":"completed"')) throw new Error(`A run did not complete: ${reply}`);
  };
  const timeExecute = async () => {
    using connection = new Connection(server.url);
    return await millisecondsFor(() => execute(connection));
  };
  const ours: number[] = [];
  const cold: number[] = [];
  const bare: number[] = [];
  for (let warmUp = 0; warmUp < SAMPLES_PER_ROUND; warmUp++) await after(REST_MS, timeExecute);
  for (let sample = 0; sample < ROUNDS * SAMPLES_PER_ROUND; sample++) {
    ours.push(await after(REST_MS, timeExecute));
    bare.push(await after(REST_MS, () => spawner.millisecondsFor(SANDBOXED_SHELL)));
  }
  for (let round = 0; round < ROUNDS; round++) cold.push(await after(QUIET_MS, timeExecute));
  return [
    {
      work: "Execute to final status, median",
      unit: "ms",
      ours: median(ours),
      baseline: median(bare),
      target: { atMost: 2.5 },
    },
    {
      work: "The same, 99th percentile",
      unit: "ms",
      ours: percentile(ours, 0.99),
      baseline: median(ours),
      target: { atMost: 3 },
    },
    { work: "The same, median after 11 s of quiet", unit: "ms", ours: median(cold), baseline: median(bare) },
  ];
};

export const help: Row = async () => {
  using spawner = new Spawner();
  const times = await alternate(
    () => spawner.millisecondsFor([...ATTUNE, "--help"]),
    () => spawner.millisecondsFor([process.execPath, "-e", "0"]),
    ROUNDS * 6,
  );
  return [{ work: "`attune --help`", unit: "ms", ...times, target: { atMost: 3 } }];
};
