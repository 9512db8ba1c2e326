import { setTimeout as sleep } from "node:timers/promises";
import { Connection } from "../support/http.ts";
import { alternate, median, millisecondsFor, percentile, ROUNDS, type Row } from "../support/measure.ts";
import { ATTUNE, Server } from "../support/server.ts";
import { SANDBOXED_SHELL, Spawner } from "../support/spawns.ts";

const SAMPLES_PER_ROUND = 100;
/** Between samples, so that each meets an idle machine. */
const REST_MS = 30;

async function sample(time: () => Promise<number>, into: number[]): Promise<void> {
  for (let count = 0; count < SAMPLES_PER_ROUND; count++) {
    await sleep(REST_MS);
    into.push(await time());
  }
}

export const latency: Row = async () => {
  await using server = await Server.start();
  using spawner = new Spawner();
  using connection = new Connection(server.url);
  const request = server.request("/api/v1/executions/execute?wait=30", {
    action_ref: "core.echo",
    parameters: { message: "hello" },
  });
  const execute = async () => {
    const reply = await connection.send(request);
    if (!reply.includes('"status":"completed"')) throw new Error(`A run did not complete: ${reply}`);
  };
  const ours: number[] = [];
  const bare: number[] = [];
  await sample(() => millisecondsFor(execute), []);
  for (let round = 0; round < ROUNDS; round++) {
    await sample(() => millisecondsFor(execute), ours);
    await sample(() => spawner.millisecondsFor(SANDBOXED_SHELL), bare);
  }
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
