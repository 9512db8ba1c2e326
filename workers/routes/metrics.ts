/** The deployment's state in Prometheus's text format, read afresh at each scrape. */

import type { MailBacklog } from "../../durable-objects/actor/mail.ts";
import { actorAt } from "../../durable-objects/addresses.ts";
import { type Worker, WorkerStatus } from "../../schema/api/workers.ts";
import { FINAL_STATUSES } from "../../schema/definitions.ts";
import { ownersOfKind } from "../../store/id-leases.ts";
import { type Caller, needs, route } from "../http/route.ts";
import { queueStats } from "./executions/queues.ts";
import { executionStats } from "./executions/statistics.ts";
import { allWorkers } from "./workers.ts";

const CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8";

/** Every execution passes through these, and unlike workflow runs and logs they are few. */
const WATCHED_ACTORS = ["inbox", "queue", "pool"];

/** Label values are refs and fixed words, which need no escaping. */
type Sample = [labels: Record<string, string>, value: number];

function gauge(name: string, help: string, samples: Sample[]): string {
  const lines = samples.map(([labels, value]) => {
    const pairs = Object.entries(labels).map(([label, text]) => `${label}="${text}"`);
    return `attune_${name}${pairs.length > 0 ? `{${pairs}}` : ""} ${value}\n`;
  });
  return `# HELP attune_${name} ${help}\n# TYPE attune_${name} gauge\n${lines.join("")}`;
}

const sum = <Row>(rows: Row[], value: (row: Row) => number) =>
  rows.reduce((total, row) => total + value(row), 0);

async function queueMetrics(c: Caller): Promise<string[]> {
  const queues = await queueStats(c);
  const each = (value: (queue: (typeof queues)[number]) => number) =>
    queues.map((queue): Sample => [{ action: queue.action_ref }, value(queue)]);
  return [
    gauge(
      "queue_waiting",
      "Executions that have yet to start.",
      each((queue) => queue.waiting),
    ),
    gauge(
      "queue_running",
      "Executions that have started and not ended.",
      each((queue) => queue.running),
    ),
    gauge(
      "queue_paused",
      "1 if the queue is paused.",
      each((queue) => Number(queue.paused)),
    ),
    gauge(
      "queue_average_wait_seconds",
      "From request to start.",
      each((queue) => queue.avg_wait_time_seconds),
    ),
  ];
}

async function runnerMetrics(c: Caller): Promise<string[]> {
  const pools = [...Map.groupBy(await allWorkers(c), (worker) => worker.pool)];
  const byStatus = pools.flatMap(([pool, workers]) =>
    WorkerStatus.options.map(
      (status): Sample => [{ pool, status }, sum(workers, (one) => Number(one.status === status))],
    ),
  );
  const each = (value: (worker: Worker) => number) =>
    pools.map(([pool, workers]): Sample => [{ pool }, sum(workers, value)]);
  const openSlots = ({ status, cordoned, load }: Worker) =>
    status === "active" && !cordoned ? load.slots : 0;
  return [
    gauge("runners", "Runners that their pool knows.", byStatus),
    gauge("runner_slots", "Slots, free or not, of the runners that take work.", each(openSlots)),
    gauge(
      "runner_jobs",
      "Jobs that runners have.",
      each(({ load }) => load.running),
    ),
    gauge(
      "runner_sensors",
      "Sensors that are placed on runners.",
      each(({ load }) => load.sensors),
    ),
  ];
}

async function mailMetrics({ env }: Caller): Promise<string[]> {
  const kinds = await Promise.all(
    WATCHED_ACTORS.map(async (actor) => {
      const addresses = await ownersOfKind(env, actor);
      return {
        actor,
        backlogs: await Promise.all(addresses.map((address) => actorAt(env, address).mailBacklog())),
      };
    }),
  );
  const each = (field: keyof MailBacklog) =>
    kinds.map(({ actor, backlogs }): Sample => [{ actor }, sum(backlogs, (backlog) => backlog[field])]);
  return [
    gauge(
      "mail_waiting",
      "Batches of messages and history records that are not yet delivered.",
      each("waiting"),
    ),
    gauge("mail_set_aside", "Messages that could never be handled. Any is a fault.", each("setAside")),
  ];
}

/** A scrape matters most while the history is failing, so that alone does not fail it. */
async function historyMetrics(c: Caller): Promise<string[]> {
  const stats = await executionStats(c).catch(() => undefined);
  const ended = stats ? FINAL_STATUSES.map((status): Sample => [{ status }, stats[status]]) : [];
  return [
    gauge("history_up", "1 if the history database answers.", [[{}, Number(stats !== undefined)]]),
    gauge("executions_ended", "Ended executions that the history counts.", ended),
  ];
}

export const metricsRoutes = [
  route({
    method: "GET",
    path: "/metrics",
    summary: "Read queues, runners and mail as Prometheus metrics",
    access: needs("workers", "read"),
    produces: "text/plain",
    async handler(c) {
      const groups = await Promise.all(
        [queueMetrics, runnerMetrics, mailMetrics, historyMetrics].map((read) => read(c)),
      );
      return new Response(groups.flat().join(""), { headers: { "content-type": CONTENT_TYPE } });
    },
  }),
];
