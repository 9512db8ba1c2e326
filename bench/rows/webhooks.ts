import type { ExecutionStats } from "../../schema/api/executions.ts";
import { flood } from "../support/http.ts";
import { alternate, forSeconds, perSecond, type Row, until } from "../support/measure.ts";
import { ECHO_RULE, Server, signedDelivery } from "../support/server.ts";
import { SANDBOXED_SHELL, Spawner } from "../support/spawns.ts";

const CONNECTIONS = 32;
const ROUND_SECONDS = 4;
const RUNS_PER_ROUND = 600;

export const accept: Row = async () => {
  await using server = await Server.start();
  await using bare = await Server.start({ worker: "bare", env: { ATTUNE_RUNNER_SLOTS: "0" } });
  const rules = Array.from({ length: 10 }, (_, index) => ({
    ...ECHO_RULE,
    conditions: { "==": [{ var: "kind" }, `other_${index}`] },
  }));
  const delivery = await server.webhook("unmatched", rules);

  // The clock runs until the history lists one further event, and so all before it.
  const ours = async () => {
    const accepted = await flood(server.url, delivery, CONNECTIONS, forSeconds(ROUND_SECONDS));
    const last = await server.call<{ id: number; created: string }>("/api/v1/events", {
      trigger_ref: "bench.unmatched",
    });
    const since = new Date(Date.parse(last.created) - 1).toISOString();
    const listed = () => server.call<{ id: number }[]>(`/api/v1/events?created_after=${since}`);
    await until(async () => (await listed()).some(({ id }) => id === last.id), 10);
    return accepted;
  };
  const baseline = () => flood(bare.url, signedDelivery(bare.url), CONNECTIONS, forSeconds(ROUND_SECONDS));
  const rates = await alternate(
    () => perSecond(ours),
    () => perSecond(baseline),
  );
  return [{ work: "Signed webhooks accepted", unit: "/s", ...rates, target: { atLeast: 0.5 } }];
};

/** Posts deliveries, and resolves once the history counts as many more completed runs. */
export async function deliverAndComplete(server: Server, delivery: Buffer, count: number): Promise<number> {
  const stats = () => server.call<ExecutionStats>("/api/v1/executions/stats");
  const before = await stats();
  await flood(server.url, delivery, CONNECTIONS, (sent) => sent < count);
  await until(async () => {
    const { completed, failed } = await stats();
    if (failed > 0) throw new Error("A run failed");
    return completed === before.completed + count;
  }, 100);
  return count;
}

export const complete: Row = async () => {
  await using server = await Server.start();
  using bare = new Spawner();
  const delivery = await server.webhook("echo", [ECHO_RULE]);
  const rates = await alternate(
    () => perSecond(() => deliverAndComplete(server, delivery, RUNS_PER_ROUND)),
    async () => (RUNS_PER_ROUND * 1000) / (await bare.millisecondsFor(SANDBOXED_SHELL, RUNS_PER_ROUND, 8)),
  );
  return [{ work: "Webhook to completed `core.echo`", unit: "/s", ...rates, target: { atLeast: 0.6 } }];
};
