import { beforeAll, describe, expect, it } from "vitest";
import { eventually, startServer } from "../support/index.ts";
import { installPack } from "../support/packs.ts";
import { poolsOf, reading } from "./support.ts";

let server;
const { scene, read, ended, execute, policy, waitsFor, alertsAbout, created } = poolsOf(() => server);

beforeAll(async () => {
  server = await startServer({ slots: 0, env: { ATTUNE_RUNNER_GRACE_SECONDS: "5" } });
});

const workerNamed = async ({ name }) =>
  (await server.api.get("/workers?per_page=100")).data.find((worker) => worker.name === name);
const sensorAt = async (ref) => (await server.api.get(`/sensors/${ref}`)).data;
const sensorLog = async (ref) => (await server.api.get(`/sensors/${ref}/logs`)).data.text;
const runsOn = (ref, { id }) =>
  eventually(async () => expect(await sensorAt(ref)).toMatchObject({ status: "running", worker: id }));

async function latestPayload(trigger) {
  const [event] = (await server.api.get(`/events?trigger_ref=${trigger}`)).data;
  return event ? (await server.api.get(`/events/${event.id}`)).data.payload : null;
}

describe("real runners", () => {
  it("are chosen by pool and labels, show output as it comes, and finish their work when they drain", async () => {
    const pool = await scene();
    await pool.action(
      "talk",
      'echo first; while [ ! -e "$ATTUNE_ARTIFACTS_DIR/go" ]; do sleep 0.1; done; echo last',
    );
    await pool.action("go", 'touch "$ATTUNE_ARTIFACTS_DIR/go"; sleep 2');
    const [labelled] = await Promise.all([
      server.startRunner({ pool: pool.pool, labels: { zone: "eu" } }),
      server.startRunner({ pool: "elsewhere", labels: { zone: "eu" } }),
    ]);
    const inEurope = { worker_selector: { zone: "eu" } };
    const talking = await execute(`${pool.pool}.talk`, {}, inEurope);
    const log = reading(await server.api.fetch(`/executions/${talking.id}/logs/stdout?follow=true`));
    await eventually(() => log.text === "first\n");
    expect(await read(talking.id)).toMatchObject({
      status: "running",
      worker: (await workerNamed(labelled)).id,
    });

    const going = await execute(`${pool.pool}.go`, {}, inEurope);
    await eventually(async () => (await read(going.id)).started_at);
    await labelled.stop();
    await log.ended;
    expect(log.text).toBe("first\nlast\n");
    expect([(await ended(talking)).status, (await ended(going)).status]).toEqual(["completed", "completed"]);
    await eventually(async () => (await workerNamed(labelled)).status === "inactive");
    await waitsFor(await pool.execute(), `No runner is connected to the pool '${pool.pool}'`);
    expect(await alertsAbout(labelled.name)).toEqual([]);
  });

  it("free a limit of one when killed: the running execution is abandoned, and the next starts on another", async () => {
    const pool = await scene();
    const action_ref = (
      await pool.action("hold", 'echo held; sleep "$seconds"', {
        param_schema: { seconds: { type: "integer" } },
      })
    ).ref;
    await policy(`${pool.pool}.one`, { action_ref, concurrency: { limit: 1 } });
    const runner = await server.startRunner({ pool: pool.pool });
    const [first, second] = [
      await execute(action_ref, { seconds: 300 }),
      await execute(action_ref, { seconds: 0 }),
    ];
    const output = async () => (await server.api.get(`/executions/${first.id}/logs/stdout`)).text;
    await eventually(async () => (await output()) === "held\n");
    await runner.kill();
    expect(await ended(first)).toMatchObject({
      status: "abandoned",
      result: { error: expect.stringContaining("was lost") },
    });
    expect(await output()).toBe("held\n");
    await waitsFor(second, expect.stringContaining("No runner is connected"));
    await server.startRunner({ pool: pool.pool });
    expect((await ended(second)).status).toBe("completed");
  });
});

describe("a real sensor", () => {
  it("emits for its rules, restarts when they change, moves when it must, and stops with its last rule", async () => {
    const pool = await scene();
    const ref = await pool.sensor(
      'echo up; echo "{\\"payload\\": {\\"rules\\": $ATTUNE_SENSOR_TRIGGERS}}"; sleep 300',
    );
    const runners = await Promise.all([1, 2].map(() => server.startRunner({ pool: pool.pool })));
    const seesRules = (count) =>
      eventually(async () => (await latestPayload(pool.trigger_ref))?.rules.length === count);
    const first = await pool.rule("first");
    await seesRules(1);
    await eventually(async () => (await sensorLog(ref)).endsWith("\nup\n"));
    const second = await pool.rule("second");
    await seesRules(2);

    const workers = await Promise.all(runners.map(workerNamed));
    const { worker: placedOn } = await sensorAt(ref);
    const [from, to] = workers[0].id === placedOn ? [0, 1] : [1, 0];
    await server.api.post(`/workers/${workers[from].id}/cordon`);
    await runsOn(ref, workers[to]);
    await server.api.post(`/workers/${workers[from].id}/uncordon`);
    await runners[to].kill();
    await runsOn(ref, workers[from]);

    for (const rule of [first, second]) await server.api.post(`/rules/${rule.ref}/disable`);
    await eventually(async () =>
      expect(await sensorAt(ref)).toMatchObject({ status: "stopped", worker: null }),
    );
    expect(await sensorLog(ref)).toMatch(
      /Starting on.*\nup\n.*rules changed.*is cordoned.*runner is gone.*No rule/s,
    );
  });

  it("runs from its pack's files, and hears of rules on /ws without a restart", async () => {
    await installPack(server.api, "listening", {
      "triggers/heard.yaml": "label: Heard",
      "sensors/ear.yaml":
        "runner_type: nodejs\nentry_point: ear.mjs\ntrigger_type: heard\nworker_selector: {pool: ears}",
      "sensors/ear.mjs": `
        const { ATTUNE_NOTIFIER_WS_URL: url, ATTUNE_API_TOKEN: token } = process.env;
        const socket = new WebSocket(url, ["attune.v1", "attune.jwt." + token]);
        socket.onopen = () => socket.send(JSON.stringify({ type: "subscribe", filter: "trigger_ref:listening.heard" }));
        socket.onmessage = ({ data }) => {
          const { type, payload } = JSON.parse(data);
          console.log(type === "notification" ? JSON.stringify({ payload }) : type);
        };`,
    });
    const rule = (name) =>
      created("/rules", {
        ref: `listening.${name}`,
        pack_ref: "listening",
        label: name,
        trigger_ref: "listening.heard",
        action_ref: "core.noop",
      });
    await rule("first");
    await server.startRunner({ pool: "ears" });
    await eventually(async () => (await sensorLog("listening.ear")).includes("subscribed"));
    await rule("second");
    expect(await eventually(() => latestPayload("listening.heard"))).toMatchObject({
      event_type: "rule.created",
      rule_ref: "listening.second",
    });
    expect(await sensorLog("listening.ear")).not.toContain("Restarting");
  });
});
