import { setTimeout as sleep } from "node:timers/promises";
import { beforeAll, describe, expect, it } from "vitest";
import { CLOSE, RUNNER_PATHS } from "../../schema/runner-protocol.ts";
import { eventually, startServer } from "../support/index.ts";
import { installPack } from "../support/packs.ts";
import { ScriptedRunner } from "../support/scripted-runner.ts";
import { GRACE_MS, poolsOf, SHORT_GRACE } from "./support.ts";

let server;
const { scene, read, ended, reaches, cancel, queue, waitsFor, worker, alertsAbout, execute } = poolsOf(
  () => server,
);
const idOf = ({ execution, attempt }) => ({ execution, attempt });

beforeAll(async () => {
  server = await startServer({ slots: 0, env: SHORT_GRACE });
});

describe("handing out jobs", () => {
  it("sends secrets in clear with their masks, and a token that dies with the run", async () => {
    const pool = await scene({ param_schema: { password: { type: "string", secret: true } } });
    const runner = await pool.join();
    const execution = await pool.execute({ password: "hunter2-hunter2" });
    const job = await runner.nextJob();
    expect(job).toMatchObject({ parameters: '{"password":"hunter2-hunter2"}', masks: ["hunter2-hunter2"] });
    const asJob = server.api.as(job.token);
    expect((await asJob.get(`/executions/${execution.id}`)).status).toBe(200);
    await runner.finish(job);
    expect(await ended(execution)).toMatchObject({ status: "completed", worker: runner.id });
    expect((await asJob.get(`/executions/${execution.id}`)).status).toBe(401);
  });

  it("fills only the slots there are, in order, with actions taking turns", async () => {
    const pool = await scene();
    await pool.action("other", "true");
    const backlog = [await pool.execute(), await pool.execute(), await pool.execute()];
    const other = await execute(`${pool.pool}.other`);
    await waitsFor(other, `No runner is connected to the pool '${pool.pool}'`);
    const runner = await pool.join({ slots: 1 });
    await waitsFor(backlog[2], null);
    const order = [];
    while (order.length < 4) {
      const job = await runner.nextJob();
      expect((await worker(runner)).load.running).toBe(1);
      order.push(job.execution);
      await runner.finish(job);
    }
    expect(order).toEqual([backlog[0].id, other.id, backlog[1].id, backlog[2].id]);
  });

  it("says why a job waits, and lets work that fits go past it", async () => {
    const pool = await scene();
    const plain = await pool.join();
    const choosy = await pool.execute({}, { worker_selector: { zone: "eu" } });
    await waitsFor(choosy, `No runner in the pool '${pool.pool}' has the label zone=eu`);
    const easy = await pool.execute();
    expect((await plain.nextJob()).execution).toBe(easy.id);
    await server.api.post(`/workers/${plain.id}/cordon`);
    const held = await pool.execute();
    await waitsFor(held, expect.stringContaining("is cordoned"));
    await server.api.post(`/workers/${plain.id}/uncordon`);
    expect((await plain.nextJob()).execution).toBe(held.id);
    const fitting = await pool.join({ labels: { zone: "eu" } });
    expect((await fitting.nextJob()).execution).toBe(choosy.id);
  });

  it("gives back what a paused queue recalls, and cancels what no runner has", async () => {
    const pool = await scene();
    const [first, second] = [await pool.execute(), await pool.execute()];
    expect((await cancel(first)).data.status).toBe("cancelled");
    await queue(`${pool.pool}.job`, "pause");
    await reaches(second, "requested");
    const runner = await pool.join();
    expect((await worker(runner)).load.running).toBe(0);
    await queue(`${pool.pool}.job`, "resume");
    expect((await runner.nextJob()).execution).toBe(second.id);
  });

  it("takes a burst of outcomes, each once", async () => {
    const pool = await scene();
    const runner = await pool.join({ slots: 50 });
    const executions = await Promise.all(Array.from({ length: 40 }, () => pool.execute()));
    const jobs = [];
    while (jobs.length < 40) jobs.push(await runner.nextJob());
    const outcome = {
      status: "completed",
      started_at: null,
      result: "{}",
      sealed_outputs: null,
      streamed: false,
    };
    for (const job of jobs) runner.send({ type: "finished", job, outcome });
    for (const job of jobs) runner.send({ type: "finished", job, outcome: { ...outcome, status: "failed" } });
    await eventually(
      () => runner.frames.flatMap((frame) => (frame.type === "ack" ? frame.jobs : [])).length === 80,
    );
    for (const execution of executions) expect((await ended(execution)).status).toBe("completed");
  });

  it("takes no outcome from a runner that was not given the job", async () => {
    const pool = await scene();
    const holder = await pool.join();
    const execution = await pool.execute();
    const job = await holder.nextJob();
    await (await pool.join()).finish(job, { status: "failed" });
    await holder.finish(job);
    expect((await ended(execution)).status).toBe("completed");
  });

  it("puts back in line what a leaving runner never began, and raises no alert", async () => {
    const pool = await scene();
    const leaving = await pool.join();
    const execution = await pool.execute();
    await leaving.nextJob();
    leaving.send({ type: "drain" });
    await eventually(async () => (await worker(leaving)).status === "draining");
    await waitsFor(await pool.execute(), expect.stringContaining("is draining"));
    await leaving.leave();
    expect(await worker(leaving)).toMatchObject({ status: "inactive", health_state: "offline" });
    expect(await (await pool.join()).nextJob()).toMatchObject({ execution: execution.id, attempt: 1 });
    expect(await alertsAbout(pool.pool)).toEqual([]);
  });
});

describe("a runner that comes back", () => {
  it("is sent again what never arrived, and keeps what it holds", async () => {
    const pool = await scene();
    const before = await pool.join();
    const executions = [await pool.execute(), await pool.execute()];
    const [held, missed] = [await before.nextJob(), await before.nextJob()];
    const after = await before.reconnect({ holding: [idOf(held)] });
    expect(after.id).toBe(before.id);
    expect((await before.closed).code).not.toBe(CLOSE.replaced);
    expect(idOf(await after.nextJob())).toEqual(idOf(missed));
    for (const job of [held, missed]) await after.finish(job);
    for (const execution of executions) expect((await ended(execution)).status).toBe("completed");
  });

  it("loses at once what its new process does not hold, and replaces the old one", async () => {
    const pool = await scene();
    const before = await pool.join();
    const execution = await pool.execute();
    await before.nextJob();
    await before.reconnect({ session: "second" });
    expect((await before.closed).code).toBe(CLOSE.replaced);
    expect(await ended(execution)).toMatchObject({
      status: "abandoned",
      result: { error: expect.stringContaining("restarted") },
    });
  });

  it("is told again of a cancel that it missed", async () => {
    const pool = await scene();
    const before = await pool.join();
    const execution = await pool.execute();
    const job = await before.nextJob();
    before.start(job);
    await reaches(execution, "running");
    await cancel(execution);
    await before.take("cancel");
    const after = await before.reconnect({ holding: [idOf(job)] });
    expect((await after.take("cancel")).job).toEqual(idOf(job));
    await after.finish(job, { status: "cancelled" });
    expect((await ended(execution)).status).toBe("cancelled");
  });

  it("cannot pose as a runner of another token", async () => {
    const pool = await scene();
    const first = await pool.join({ instance: "same" });
    expect((await pool.join({ instance: "same" })).id).not.toBe(first.id);
    expect((await worker(first)).status).toBe("active");
  });
});

describe("a faulty runner", () => {
  it("is refused with the reason for another protocol or a malformed frame, but not for a new kind of frame", async () => {
    const pool = await scene();
    const runner = await pool.join();
    const future = await new ScriptedRunner(server, runner.token).opened();
    future.send({ type: "hello", protocol: 99 });
    expect((await future.closed).code).toBe(CLOSE.unsupportedProtocol);
    runner.send({ type: "from_a_later_release" });
    await runner.finish({ execution: 1, attempt: 1 });
    runner.send({ type: "finished", job: "é" });
    expect((await runner.closed).reason).toContain("finished.job");
  });

  it("fails the execution whose result it garbles", async () => {
    const pool = await scene();
    const runner = await pool.join();
    const execution = await pool.execute();
    await runner.finish(await runner.nextJob(), { result: '{"cut' });
    expect(await ended(execution)).toMatchObject({
      status: "failed",
      result: { error: expect.stringContaining("not a JSON") },
    });
  });

  it("may fetch no bundle but those of its work", async () => {
    const pool = await scene();
    const runner = await pool.join();
    await installPack(server.api, "bundled", {
      "actions/a.yaml": "entry_point: a.sh",
      "actions/a.sh": "true",
    });
    await execute("bundled.a", {}, { worker_selector: { pool: pool.pool } });
    const job = await runner.nextJob();
    const fetchAs = async ({ token }) =>
      (await server.api.as(token).get(RUNNER_PATHS.bundle(job.bundle))).status;
    expect(await fetchAs(runner)).toBe(200);
    expect(await fetchAs(await pool.join())).toBe(403);
    await runner.finish(job);
    expect(await fetchAs(runner)).toBe(403);
  });

  it("is cut off for good when revoked", async () => {
    const pool = await scene();
    const runner = await pool.join();
    const execution = await pool.execute();
    await runner.nextJob();
    expect((await server.api.delete(`/workers/${runner.id}`)).status).toBe(200);
    expect((await runner.closed).code).toBe(CLOSE.revoked);
    expect((await ended(execution)).status).toBe("abandoned");
    await expect(runner.reconnect()).rejects.toThrow("401");
    expect((await server.api.get(`/workers/${runner.id}`)).status).toBe(404);
    const { data: tokens } = await server.api.get("/workers/tokens?per_page=100");
    expect(tokens.filter((token) => token.pool === pool.pool)).toEqual([]);
  });

  it("is not handed a secret until it has promised to mask it", async () => {
    const pool = await scene();
    const runner = await pool.join();
    const key = { ref: `${pool.pool}.key`, name: "key", value: "s3cret-value", encrypted: true };
    await server.api.post("/keys", { ...key, owner_type: "pack", owner_pack_ref: pool.pool });
    await pool.execute();
    const job = await runner.nextJob();
    const fetching = server.api.as(job.token).get(`/keys/${key.ref}`);
    const { request, masks } = await runner.take("mask");
    expect(masks).toContain(key.value);
    expect(await Promise.race([fetching, sleep(100, "withheld")])).toBe("withheld");
    runner.send({ type: "masked", request });
    expect((await fetching).data.value).toBe(key.value);
  });
});

describe("the grace period", () => {
  it("ends for a silent runner, with one alert, and its late outcome changes nothing", async () => {
    const pool = await scene();
    const [silent, idle] = [await pool.join(), await (await scene()).join()];
    const execution = await pool.execute();
    const job = await silent.nextJob();
    const silentSince = Date.now();
    silent.fallSilent();
    silent.start(job);
    expect((await ended(execution)).status).toBe("abandoned");
    expect(Date.now() - silentSince).toBeGreaterThanOrEqual(GRACE_MS);
    expect(await worker(idle)).toMatchObject({ status: "active" });
    idle.socket.terminate();
    await eventually(async () => (await worker(idle)).status !== "active");
    expect(Date.parse((await worker(idle)).last_heartbeat)).toBeGreaterThan(silentSince);
    const alert = {
      failure_type: "runner_lost",
      details: expect.objectContaining({ executions: [execution.id] }),
    };
    await eventually(async () => expect(await alertsAbout(pool.pool)).toMatchObject([alert]));

    const back = await silent.reconnect({ holding: [idOf(job)] });
    expect((await back.take("cancel")).job).toEqual(idOf(job));
    await back.finish(job);
    expect((await read(execution.id)).status).toBe("abandoned");
  });

  it("does not count the server's own downtime", async () => {
    const pool = await scene();
    const [connected, dropped] = [await pool.join({ slots: 1 }), await pool.join({ slots: 1 })];
    const executions = [await pool.execute(), await pool.execute()];
    await Promise.all([connected.nextJob(), dropped.nextJob()]);
    dropped.socket.terminate();
    await eventually(async () => (await worker(dropped)).status !== "active");
    const heardAt = Date.parse((await worker(dropped)).last_heartbeat);
    await server.kill();
    await sleep(GRACE_MS);
    const startedAt = Date.now();
    await server.start();
    const lostAt = async (execution) => Date.parse((await ended(execution)).updated);
    expect(await lostAt(executions[0])).toBeGreaterThanOrEqual(startedAt + GRACE_MS);
    // The outage is known to the pool only from the first check that it made it miss.
    expect(await lostAt(executions[1])).toBeGreaterThanOrEqual(heardAt + 2 * GRACE_MS - GRACE_MS / 5);
  });
});

it("reports queues, runners and mail as metrics", async () => {
  const pool = await scene();
  const runner = await pool.join({ slots: 1 });
  const executions = [await pool.execute(), await pool.execute()];
  runner.start(await runner.nextJob());
  await reaches(executions[0], "running");
  const { text } = await server.api.get("/metrics");
  expect(text.split("\n")).toEqual(
    expect.arrayContaining([
      `attune_queue_waiting{action="${pool.pool}.job"} 1`,
      `attune_queue_running{action="${pool.pool}.job"} 1`,
      `attune_runners{pool="${pool.pool}",status="active"} 1`,
      'attune_mail_set_aside{actor="pool"} 0',
      "attune_history_up 1",
    ]),
  );
  expect((await server.api.as(null).get("/metrics")).status).toBe(401);
});
