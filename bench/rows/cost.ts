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

interface Bill {
  rows: number;
  d1Rows: number;
  requests: number;
  dollars: number;
  seconds: number;
}

async function billFor(server: Server, work: () => Promise<unknown>): Promise<Bill> {
  const read = async () => {
    await sleep(SETTLE_MS);
    return (await (await fetch(`${server.url}/meter`)).json()) as Meter;
  };
  const before = await read();
  const began = performance.now();
  await work();
  const after = await read();
  const used = (counter: keyof Meter) => after[counter] - before[counter];
  const rows = used("actorRows") + used("alarmsSet") + used("d1Rows");
  const actorRequests = used("actorRequests") + used("socketMessages") * MESSAGE_SHARE;
  return {
    rows,
    d1Rows: used("d1Rows"),
    requests: actorRequests + used("workerRequests"),
    dollars:
      rows * PRICE.rows + actorRequests * PRICE.actorRequests + used("workerRequests") * PRICE.workerRequests,
    seconds: (performance.now() - began) / 1000,
  };
}

/** What each run adds to the bill of an idle server. */
function perRun(when: string, runs: number, bill: Bill, idle: Bill): Figure[] {
  const each = (item: keyof Bill) => (bill[item] - (idle[item] * bill.seconds) / idle.seconds) / runs;
  return [
    { work: `Rows written per run, ${when}`, unit: "", ours: each("rows"), target: { atMost: 30 } },
    { work: `Of those in D1, ${when}`, unit: "", ours: each("d1Rows") },
    { work: `Billable requests per run, ${when}`, unit: "", ours: each("requests") },
    { work: `Rows and requests of a million runs, ${when}`, unit: "$", ours: each("dollars") },
  ];
}

export const cost: Row = async () => {
  await using server = await Server.start({ worker: "metered" });
  const delivery = await server.webhook("echo", [ECHO_RULE]);
  await deliverAndComplete(server, delivery, 100);
  const oneByOne = (count: number, pauseMs: number) =>
    billFor(server, async () => {
      for (let run = 0; run < count; run++) {
        await flood(server.url, delivery, 1, (sent) => sent < 1);
        await sleep(pauseMs);
      }
    });
  const idle = await billFor(server, () => sleep(60_000 - SETTLE_MS));
  const underLoad = await billFor(server, () => deliverAndComplete(server, delivery, 3_000));
  return [
    { work: "Rows written in an idle minute", unit: "", ours: idle.rows },
    ...perRun("under load", 3_000, underLoad, idle),
    ...perRun("two a second", 30, await oneByOne(30, 500), idle),
    ...perRun("one in 7 s", 10, await oneByOne(10, 7_000), idle),
  ];
};
