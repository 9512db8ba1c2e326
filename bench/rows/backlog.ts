import { flood } from "../support/http.ts";
import { alternate, perSecond, type Row, until } from "../support/measure.ts";
import { Server } from "../support/server.ts";

const DRAINED_PER_ROUND = 400;

/** Makes a paused action, and a round that tops up its backlog and then times the first 400 to leave it. */
async function drainRound(server: Server, backlog: number): Promise<() => Promise<number>> {
  const name = `backlog_${backlog}`;
  const action_ref = `bench.${name}`;
  await server.define("actions", name, { entrypoint: "echo hello", output_format: "text" });
  const delivery = await server.webhook(name, [{ action_ref }]);
  const control = (verb: string) => server.call(`/api/v1/admin/executor/queues/${action_ref}/${verb}`, {});
  const waiting = async () => (await server.queue(action_ref)).waiting;
  const isHistoryCurrent = async () =>
    (await server.call<unknown[]>("/api/v1/enforcements?status=created")).length === 0;
  await control("pause");

  return async () => {
    const missing = backlog - (await waiting());
    await flood(server.url, delivery, 32, (sent) => sent < missing);
    await until(async () => (await waiting()) >= backlog && (await isHistoryCurrent()), 500);
    const rate = await perSecond(async () => {
      await control("resume");
      await until(async () => (await waiting()) <= backlog - DRAINED_PER_ROUND, 100);
      return backlog - (await waiting());
    });
    await control("pause");
    await until(
      async () => (await server.call<unknown[]>("/api/v1/executions?status=scheduled")).length === 0,
      500,
    );
    return rate;
  };
}

export const drain: Row = async () => {
  await using server = await Server.start();
  const rates = await alternate(await drainRound(server, 50_000), await drainRound(server, 500));
  return [{ work: "Drain rate, 50,000 waiting against 500", unit: "/s", ...rates, target: { atLeast: 0.8 } }];
};
