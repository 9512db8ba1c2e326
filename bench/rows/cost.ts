import { setTimeout as sleep } from "node:timers/promises";
import { flood } from "../support/http.ts";
import type { Figure, Row } from "../support/measure.ts";
import { ECHO_RULE, Server } from "../support/server.ts";
import { deliverAndComplete } from "./webhooks.ts";

/** Dollars per million on Workers Paid. */
const PRICE = { workerRequests: 0.3, actorRequests: 0.15, rows: 1 };
/** An inbound socket message is billed as this much of a request. */
const MESSAGE_SHARE = 1 / 20;
/** Until the last alarm has cleared every outbox. */
const SETTLE_MS = 6_000;

type Meter = Record<
  "workerRequests" | "actorRequests" | "socketMessages" | "actorRows" | "alarmsSet" | "d1Rows",
  number
>;

async function metered(
  server: Server,
  when: string,
  work: () => Promise<number>,
  target?: Figure["target"],
): Promise<Figure[]> {
  const read = async () => {
    await sleep(SETTLE_MS);
    return (await (await fetch(`${server.url}/meter`)).json()) as Meter;
  };
  const before = await read();
  const runs = await work();
  const after = await read();
  const each = (counter: keyof Meter) => (after[counter] - before[counter]) / runs;
  const rows = each("actorRows") + each("alarmsSet") + each("d1Rows");
  const actorRequests = each("actorRequests") + each("socketMessages") * MESSAGE_SHARE;
  const dollars =
    rows * PRICE.rows + actorRequests * PRICE.actorRequests + each("workerRequests") * PRICE.workerRequests;
  return [
    { work: `Rows written per run, ${when}`, unit: "", ours: rows, target },
    { work: `Of those in D1, ${when}`, unit: "", ours: each("d1Rows") },
    { work: `Billable requests per run, ${when}`, unit: "", ours: actorRequests + each("workerRequests") },
    { work: `Rows and requests of a million runs, ${when}`, unit: "$", ours: dollars },
  ];
}

export const cost: Row = async () => {
  await using server = await Server.start({ worker: "metered" });
  const delivery = await server.webhook("echo", [ECHO_RULE]);
  await deliverAndComplete(server, delivery, 100);
  const oneByOne = async (count: number) => {
    for (let run = 0; run < count; run++) {
      await flood(server.url, delivery, 1, (sent) => sent < 1);
      await sleep(500);
    }
    return count;
  };
  return [
    ...(await metered(server, "under load", () => deliverAndComplete(server, delivery, 3_000), {
      atMost: 30,
    })),
    ...(await metered(server, "two a second", () => oneByOne(30))),
  ];
};
