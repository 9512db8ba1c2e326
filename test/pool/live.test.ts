import { beforeAll, describe, expect, it } from "vitest";
import { CLOSE_UNAUTHORIZED } from "../../schema/api/live.ts";
import { LOG_CHUNK_BYTES, RUNNER_PATHS } from "../../schema/runner-protocol.ts";
import { eventually, startServer } from "../support/index.ts";
import { TestSocket } from "../support/scripted-runner.ts";
import { poolsOf, reading } from "./support.ts";

let server;
const { scene, ended, reaches, subscribe, alertsAbout } = poolsOf(() => server);

beforeAll(async () => {
  server = await startServer({ slots: 0 });
});

/** A job that a scripted runner has started. */
async function running(actionFields = {}) {
  const pool = await scene(actionFields);
  const runner = await pool.join();
  const execution = await pool.execute();
  const job = await runner.nextJob();
  runner.start(job);
  await reaches(execution, "running");
  const post = (offset, bytes, attempt = job) =>
    server.api.as(runner.token).post(RUNNER_PATHS.log(attempt, "stdout", offset), bytes);
  return { pool, runner, execution, job, post, path: `/executions/${execution.id}/logs/stdout` };
}

const textAt = async (path) => (await server.api.get(path)).text;

describe("logs", () => {
  it("come from the result of a short run", async () => {
    const { runner, execution, job, path } = await running();
    await runner.finish(job, { result: JSON.stringify({ stdout: "größe\n", stderr: "warned" }) });
    await ended(execution);
    expect(await textAt(`${path}?offset=4`)).toBe("ße\n");
    expect(await textAt(`/executions/${execution.id}/logs/stderr?follow=true`)).toBe("warned");
    const stream = reading(await server.api.fetch(`${path}/stream`));
    await stream.ended;
    expect(stream.events).toEqual([
      { event: "content", id: "8", data: "größe\n" },
      { event: "done", id: "8", data: "completed" },
    ]);
  });

  it("pass over repeats, refuse gaps and strangers, and outlast the run", async () => {
    const { pool, runner, execution, job, post, path } = await running();
    for (const [offset, text] of [
      [0, "one "],
      [0, "one "],
      [2, "e two"],
    ])
      expect((await post(offset, text)).status).toBe(204);
    expect((await post(20, "late")).body).toMatchObject({
      status: 409,
      error: expect.stringContaining("7 bytes"),
    });
    expect((await post(7, new Uint8Array(LOG_CHUNK_BYTES + 1))).status).toBe(413);
    const stranger = server.api.as((await pool.join()).token);
    expect((await stranger.post(RUNNER_PATHS.log(job, "stdout", 7), "forged")).status).toBe(404);
    expect(await textAt(`${path}?offset=1`)).toBe("ne two");
    await runner.finish(job, { streamed: true });
    await ended(execution);
    expect((await post(7, "more")).status).toBe(404);
    for (let reads = 0; reads < 10; reads++) expect(await textAt(path)).toBe("one two");
    expect(await textAt(`${path}?offset=100`)).toBe("");
  });

  it("are followed as they come, split no character, and resume from an event's id", async () => {
    const { runner, job, post, path } = await running();
    const plain = reading(await server.api.fetch(`${path}?follow=true`));
    const stream = reading(await server.api.fetch(`${path}/stream`));
    const bytes = new TextEncoder().encode("a\n €b");
    await post(0, bytes.slice(0, 4));
    await eventually(() => stream.events.length === 2 && plain.text === "a\n ");
    await post(4, bytes.slice(4));
    await runner.finish(job, { streamed: true, status: "failed" });
    await Promise.all([plain.ended, stream.ended]);
    expect(plain.text).toBe("a\n €b");
    expect(stream.events).toEqual([
      { event: "waiting", id: "0", data: "running" },
      { event: "content", id: "3", data: "a\n " },
      { event: "append", id: "7", data: "€b" },
      { event: "done", id: "7", data: "failed" },
    ]);
    const resumed = reading(await server.api.fetch(`${path}/stream`, { headers: { "last-event-id": "3" } }));
    await resumed.ended;
    expect(resumed.events[0]).toEqual({ event: "append", id: "7", data: "€b" });
  });

  it("start afresh with a new attempt", async () => {
    const { runner, execution, job, post, path } = await running({ retry: { count: 1 } });
    const stream = reading(await server.api.fetch(`${path}/stream`));
    await post(0, "the first try");
    await eventually(() => stream.events.length === 2);
    await runner.finish(job, { streamed: true, status: "failed" });
    const again = await runner.nextJob();
    await post(0, "again", again);
    await runner.finish(again, { streamed: true });
    await Promise.all([ended(execution), stream.ended]);
    expect(stream.events.slice(2, 3)).toEqual([{ event: "content", id: "5", data: "again" }]);
    expect(await textAt(path)).toBe("again");
  });

  it("hold 10 MB whole, and no more", async () => {
    const { runner, execution, job, post, path } = await running();
    const chunk = new Uint8Array(LOG_CHUNK_BYTES).fill(120);
    for (let count = 0; count < 10; count++)
      expect((await post(count * chunk.length, chunk)).status).toBe(204);
    expect((await post(10 * chunk.length, chunk)).status).toBe(413);
    await runner.finish(job, { streamed: true });
    await ended(execution);
    expect((await textAt(path)).length).toBe(10 * chunk.length);
  });
});

describe("/ws", () => {
  it("takes a token as a subprotocol, and answers pings and faulty frames", async () => {
    const protocols = ["attune.v1", `attune.jwt.${await server.api.token()}`];
    const client = await new TestSocket(`${server.url}/ws`, null, protocols).opened();
    expect(client.socket.protocol).toBe("attune.v1");
    expect(await client.take("welcome")).toMatchObject({ client_id: expect.any(String) });
    client.send("{");
    expect((await client.take("error")).message).toContain("Invalid JSON");
    client.send({ type: "subscribe", filter: "entity_type:nonsense" });
    expect((await client.take("error")).message).toContain("filter: must be all");
    client.send({ type: "ping" });
    await client.take("pong");
    await expect(new TestSocket(`${server.url}/ws`, null).opened()).rejects.toThrow("401");
    expect((await server.api.get("/ws")).status).toBe(400);
  });

  it("tells of each status of what a filter takes in, until it is given up", async () => {
    const { pool, runner, execution, job } = await running();
    const filter = `entity:execution:${execution.id}`;
    const token = await server.api.token();
    const [one, all, none] = [
      await subscribe(token, filter),
      await subscribe(token, "all"),
      await subscribe(token, "all"),
    ];
    none.send({ type: "unsubscribe", filter: "all" });
    await eventually(() => none.frames.some(({ type }) => type === "unsubscribed"));
    const other = await pool.execute();
    await runner.finish(job);
    expect(await one.take("notification", ({ payload }) => payload.status === "completed")).toMatchObject({
      notification_type: "execution_status_changed",
      entity_type: "execution",
      entity_id: execution.id,
      payload: { action_ref: execution.action_ref, old_status: "running" },
    });
    await all.take("notification", ({ entity_id }) => entity_id === other.id);
    expect(one.frames.filter(({ entity_id }) => entity_id === other.id)).toEqual([]);
    none.send({ type: "ping" });
    await none.take("pong");
    expect(none.frames.at(-1)).toEqual({ type: "unsubscribed", filter: "all" });
  });

  it("shows a caller only what it may read, and no longer than its token stands", async () => {
    const { pool, runner, job } = await running();
    const [limited, admin] = [
      await subscribe(job.token, "all"),
      await subscribe(await server.api.token(), "all"),
    ];
    const hidden = await pool.execute();
    await admin.take("notification", ({ entity_id }) => entity_id === hidden.id);
    const child = await server.api.as(job.token).post("/executions/execute", { action_ref: job.action_ref });
    await limited.take("notification", ({ entity_id }) => entity_id === child.data.id);
    expect(limited.frames.filter(({ entity_id }) => entity_id === hidden.id)).toEqual([]);
    await runner.finish(job);
    await eventually(
      async () => (await pool.execute()) && limited.socket.readyState === limited.socket.CLOSED,
    );
    expect((await limited.closed).code).toBe(CLOSE_UNAUTHORIZED);
  });
});

it("streams an execution's changes as server-sent events", async () => {
  const { runner, execution, job } = await running();
  expect((await server.api.get("/executions/stream?execution_id=99999999")).status).toBe(404);
  const stream = reading(await server.api.fetch(`/executions/stream?execution_id=${execution.id}`));
  await runner.finish(job);
  const fields = {
    entity_type: "execution",
    entity_id: execution.id,
    id: execution.id,
    status: "completed",
    old_status: "running",
    parent: null,
  };
  await eventually(() =>
    expect(JSON.parse(stream.events.at(-1).data)).toMatchObject({ ...fields, payload: fields }),
  );
});

describe("a sensor's placement", () => {
  const placed = async (runner) =>
    (await runner.take("sensors", ({ sensors }) => sensors.length > 0)).sensors[0];
  const withdrawn = (runner) => runner.take("sensors", ({ sensors }) => sensors.length === 0);
  const report = (runner, { ref }, state, more = {}) =>
    runner.send({ type: "sensor_state", ref, state, crashes: 0, detail: null, ...more });
  const statusOf = async (ref) => (await server.api.get(`/sensors/${ref}`)).data;
  const stands = async ({ token }) => (await server.api.as(token).get("/rules")).status === 200;

  async function placedSensor(fields = {}) {
    const pool = await scene();
    await pool.sensor("true", fields);
    const runner = await pool.join();
    await withdrawn(runner);
    const rule = await pool.rule("first", { trigger_params: { every: 1 } });
    return { pool, runner, rule, sensor: await placed(runner) };
  }

  it("waits for a rule and a runner, and says so", async () => {
    const pool = await scene();
    const ref = await pool.sensor("true");
    expect(await statusOf(ref)).toMatchObject({
      status: "stopped",
      status_reason: "No rule on its triggers is enabled",
    });
    await pool.rule("first");
    const { data: listed } = await server.api.get(`/sensors?pack_ref=${pool.pool}`);
    expect(listed).toMatchObject([
      { status: "waiting", status_reason: expect.stringContaining("No runner") },
    ]);
    const runner = await pool.join();
    report(runner, await placed(runner), "running");
    await eventually(async () =>
      expect(await statusOf(ref)).toMatchObject({ status: "running", worker: runner.id }),
    );
  });

  it("brings its settings, with defaults filled in and secrets named", async () => {
    const param_schema = {
      url: { type: "string", default: "http://here" },
      key: { type: "string", secret: true },
    };
    const { pool, rule, sensor } = await placedSensor({ param_schema, config: { key: "k3y-k3y" } });
    expect(sensor).toMatchObject({
      secret_settings: ["key"],
      masks: ["k3y-k3y"],
      trigger_refs: [pool.trigger_ref],
    });
    expect(JSON.parse(sensor.input)).toEqual({
      config: { key: "k3y-k3y", url: "http://here" },
      triggers: [{ id: rule.id, ref: rule.ref, trigger_ref: pool.trigger_ref, config: { every: 1 } }],
    });
  });

  it("restarts it when its rules change, unless it follows them on /ws", async () => {
    const { pool, runner, rule, sensor } = await placedSensor();
    await pool.rule("second");
    const restarted = await placed(runner);
    expect(restarted.revision).not.toBe(sensor.revision);

    const client = await subscribe(restarted.token, `trigger_ref:${pool.trigger_ref}`);
    await server.api.put(`/rules/${rule.ref}`, { trigger_params: { every: 5 } });
    await server.api.post(`/rules/${rule.ref}/disable`);
    await server.api.post(`/rules/${rule.ref}/enable`);
    await server.api.delete(`/rules/${rule.ref}`);
    await pool.rule("third");
    const latest = await runner.take("sensors", ({ sensors }) => sensors[0].input.includes("third"));
    expect(latest.sensors[0].revision).toBe(restarted.revision);
    const told = [];
    while (told.length < 5) told.push(await client.take("notification"));
    expect(told.map(({ payload }) => [payload.event_type, payload.active])).toEqual([
      ["rule.updated", true],
      ["rule.disabled", false],
      ["rule.enabled", true],
      ["rule.deleted", false],
      ["rule.created", true],
    ]);
    expect(told[0]).toMatchObject({
      notification_type: "rule_lifecycle_changed",
      entity_type: "rule_lifecycle",
      payload: {
        rule_id: rule.id,
        rule_ref: rule.ref,
        trigger_ref: pool.trigger_ref,
        trigger_params: { every: 5 },
      },
    });
  });

  it("moves off a cordoned runner only once it has stopped there, and the old token dies", async () => {
    const { pool, runner, sensor } = await placedSensor();
    const next = await pool.join();
    await server.api.post(`/workers/${runner.id}/cordon`);
    await withdrawn(runner);
    expect(await statusOf(sensor.ref)).toMatchObject({ status: "stopping", worker: runner.id });
    report(runner, sensor, "stopped");
    const moved = await placed(next);
    expect([await stands(sensor), await stands(moved)]).toEqual([false, true]);
    await server.api.delete(`/sensors/${sensor.ref}`);
    expect(await stands(moved)).toBe(false);
  });

  it("stays as it is, like a running job and its log, when the server is killed and its runner returns", async () => {
    const { runner, sensor } = await placedSensor();
    const busy = await running();
    await busy.post(0, "before ");
    await server.kill();
    await server.start();
    expect((await placed(await runner.reconnect())).revision).toBe(sensor.revision);
    expect(await stands(sensor)).toBe(true);
    const back = await busy.runner.reconnect({ holding: [busy.job] });
    await busy.post(7, "after");
    await back.finish(busy.job, { streamed: true });
    expect((await ended(busy.execution)).status).toBe("completed");
    expect(await textAt(busy.path)).toBe("before after");
  });

  it("raises one alert when it keeps crashing, and keeps only the end of its log", async () => {
    const { runner, sensor } = await placedSensor();
    for (let part = 0; part < 20; part++)
      runner.send({ type: "sensor_log", ref: sensor.ref, text: `line ${part}\n`.repeat(2000) });
    for (let crashes = 1; crashes <= 5; crashes++) {
      report(runner, sensor, "running", { crashes: crashes - 1 });
      report(runner, sensor, "crashed", { crashes, detail: `exit code ${crashes}` });
    }
    const logAt = async (query = "") => (await server.api.get(`/sensors/${sensor.ref}/logs${query}`)).data;
    await eventually(async () =>
      expect(await logAt("?tail=1")).toMatchObject({
        status: "crashed",
        status_reason: "exit code 5",
        text: "line 19\n",
      }),
    );
    const { text } = await logAt();
    expect(text.length).toBeLessThanOrEqual(128 * 1024);
    expect(text).toMatch(/^line 1\d\n/);
    await eventually(async () =>
      expect(await alertsAbout(sensor.ref)).toMatchObject([{ failure_type: "sensor_crash_loop" }]),
    );
  });
});
