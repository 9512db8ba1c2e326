/** A load that passes through every actor, and the checks that the promises held for it. */
import { globSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { expect } from "vitest";
import { isFinal } from "../../schema/definitions.ts";
import { eventually } from "../support/index.ts";

/** Each run leaves one of these behind, for the runner to clean up. */
export const STRAGGLER = `sleep 600.${process.pid}`;

const note = (what) =>
  `echo "${what} $ATTUNE_ACTION $n $ATTUNE_EXEC_ID $(date +%s%N)" >> "$ATTUNE_ARTIFACTS_DIR/runs.log"`;
const script = (seconds) => [note("start"), `${STRAGGLER} &`, `sleep ${seconds}`, note("end")].join("\n");

/** Each rule fires for every nth event, and runs the action of its own ref. */
const EVERY = { "load.plain": 1, "load.serial": 10, "wide.gated": 5, "load.flow": 25 };
const WIDE_LIMIT = 3;

/** A set-up call may meet a fault too. If the first try took effect, the next is told that it exists. */
const save = (server, path, body) =>
  eventually(async () => {
    const reply = await server.api.post(path, body);
    expect([200, 201, 409], reply.text).toContain(reply.status);
    return reply.data;
  });

/** Resolves to the webhook's path. */
export async function setUpWorkload(server) {
  const named = (ref) => ({ ref, label: ref, pack_ref: ref.split(".")[0] });
  const param_schema = { n: { type: "integer", required: true } };
  for (const ref of ["load", "wide"]) await save(server, "/packs", { ref, label: ref });
  const seconds = {
    "load.plain": 0,
    "load.serial": 0.01,
    "wide.gated": 0.05,
    "load.first": 0,
    "load.second": 0,
  };
  for (const ref in seconds) {
    await save(server, "/actions", {
      ...named(ref),
      entrypoint: script(seconds[ref]),
      output_format: "text",
      param_schema,
    });
  }
  const tasks = [
    { name: "first", action: "load.first", next: [{ do: "second" }] },
    { name: "second", action: "load.second" },
  ];
  await save(server, "/workflows", {
    ...named("load.flow"),
    version: "1",
    param_schema,
    definition: { tasks },
  });
  await save(server, "/policies", { ref: "load.one", action_ref: "load.serial", concurrency: { limit: 1 } });
  await save(server, "/policies", { ref: "wide.few", pack_ref: "wide", concurrency: { limit: WIDE_LIMIT } });
  await save(server, "/triggers", named("load.event"));
  for (const [ref, every] of Object.entries(EVERY)) {
    await save(server, "/rules", {
      ...named(ref),
      trigger_ref: "load.event",
      action_ref: ref,
      conditions: { expression: `event.payload.n % ${every} == 0` },
      action_params: { n: "{{ event.payload.n }}" },
      throttle: ref === "wide.gated" ? { limit: 10_000, window_seconds: 60 } : undefined,
    });
  }
  return `/webhooks/${(await save(server, "/triggers/load.event/webhooks/enable")).webhook_key}`;
}

/** Posts events 0, 1, 2... while `more` says so, each until it is acknowledged. Resolves to their event ids. */
export async function sendEvents(server, webhook, { more, senders, pauseMs }) {
  const eventIds = [];
  let next = 0;
  const sender = async () => {
    while (more(next)) {
      const n = next++;
      eventIds[n] = await eventually(
        async () =>
          (await server.api.as(null).post(webhook, { n }, { "Idempotency-Key": `event-${n}` })).data
            ?.event_id ?? null,
        { timeoutMs: 120_000 },
      );
      await sleep(pauseMs);
    }
  };
  await Promise.all(Array.from({ length: senders }, sender));
  return eventIds;
}

async function listAll(server, path) {
  const rows = [];
  for (let page = 1; ; page++) {
    const { body } = await server.api.get(
      `${path}${path.includes("?") ? "&" : "?"}per_page=100&page=${page}`,
    );
    rows.push(...body.data);
    if (!body.pagination.has_next) return rows;
  }
}

/** What the actions themselves wrote down, in the state directories of all runners that there have been. */
function runsSeenFromOutside(stateDirs) {
  const lines = stateDirs
    .flatMap((dir) =>
      globSync("**/runs.log", { cwd: dir }).map((file) => readFileSync(join(dir, file), "utf8")),
    )
    .flatMap((text) =>
      text
        .trim()
        .split("\n")
        .map((line) => line.split(" ")),
    );
  const ends = new Map(lines.filter(([what]) => what === "end").map(([, , , id, at]) => [id, BigInt(at)]));
  return lines
    .filter(([what]) => what === "start")
    .map(([, action, n, id, at]) => ({
      action,
      n: Number(n),
      id: Number(id),
      start: BigInt(at),
      end: ends.get(id),
    }))
    .sort((a, b) => Number(a.start - b.start));
}

/** A run that was killed has no known end, so it counts only at the instant it began. */
const mostAtOnce = (runs) =>
  Math.max(
    0,
    ...runs.map(
      ({ start }) => runs.filter((run) => run.start <= start && start <= (run.end ?? run.start)).length,
    ),
  );

/** Waits for all work to end, then counts what went wrong. */
export async function audit(server, eventIds, stateDirs, timeoutMs) {
  const due = eventIds.flatMap((event, n) =>
    Object.keys(EVERY).flatMap((rule) => (n % EVERY[rule] === 0 ? `${rule} ${event}` : [])),
  );
  const flows = due.filter((key) => key.startsWith("load.flow")).length;
  await eventually(
    async () => {
      const { data: stats } = await server.api.get("/executions/stats");
      const { data: unanswered } = await server.api.get("/enforcements?status=created");
      // Each actor writes the history itself, so an execution can be there before its enforcement.
      const { body: enforcements } = await server.api.get("/enforcements?include_total=true");
      const isAllThere = stats.total >= due.length + 2 * flows && enforcements.pagination.total >= due.length;
      return isAllThere && stats.pending + stats.running + unanswered.length === 0;
    },
    { timeoutMs, intervalMs: 500 },
  ).catch(() => {});

  const events = await listAll(server, "/events?trigger_ref=load.event");
  const eventOf = new Map((await listAll(server, "/enforcements")).map(({ id, event }) => [id, event]));
  const executions = await listAll(server, "/executions");
  const made = executions
    .filter((e) => e.parent === null)
    .map((e) => `${e.rule_ref} ${eventOf.get(e.enforcement)}`);
  const { data: queues } = await server.api.get("/admin/executor/queues");
  const { data: stats } = await server.api.get("/executions/stats");
  const runs = runsSeenFromOutside(stateDirs);
  const started = new Set(runs.map(({ id }) => id));
  const serial = runs.filter(({ action }) => action === "load.serial");
  const count = (test) => executions.filter(test).length;

  let disagreeing = Math.abs(stats.total - executions.length);
  for (const listed of executions.filter((_, index) => index % Math.ceil(executions.length / 200) === 0)) {
    const { data: owned } = await server.api.get(`/executions/${listed.id}`);
    if (owned.status !== listed.status || owned.updated !== listed.updated) disagreeing++;
  }
  const madeOnce = new Set(made);
  const faults = {
    lost:
      due.filter((key) => !madeOnce.has(key)).length + (due.length + 2 * flows > executions.length ? 1 : 0),
    madeTwice:
      made.length -
      madeOnce.size +
      events.length -
      eventIds.length +
      count((e) => e.parent !== null) -
      2 * flows,
    startedTwice: runs.length - new Set(runs.map(({ action, n }) => `${action} ${n}`)).size,
    // A workflow fails when its last task is abandoned; nothing else has cause to.
    failed: count(
      (e) => ["failed", "timeout", "cancelled"].includes(e.status) && e.action_ref !== "load.flow",
    ),
    completedUnseen: count(
      (e) => e.status === "completed" && e.action_ref !== "load.flow" && !started.has(e.id),
    ),
    stuck:
      count((e) => !isFinal(e.status)) +
      queues.reduce((sum, queue) => sum + queue.waiting + queue.running, 0),
    outOfOrder: serial.filter((run, index) => index > 0 && eventIds[run.n] < eventIds[serial[index - 1].n])
      .length,
    overLimit:
      Number(mostAtOnce(serial) > 1) +
      Number(mostAtOnce(runs.filter((run) => run.action === "wide.gated")) > WIDE_LIMIT),
    disagreeing,
  };
  return { faults, events: eventIds.length, ...stats };
}

export const NO_FAULTS = {
  lost: 0,
  madeTwice: 0,
  startedTwice: 0,
  failed: 0,
  completedUnseen: 0,
  stuck: 0,
  outOfOrder: 0,
  overLimit: 0,
  disagreeing: 0,
};
