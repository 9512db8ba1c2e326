import { beforeAll, beforeEach, describe, expect, test } from "vitest";
import { MASK } from "../../runner-agent/output/masks.ts";
import { eventually, needs } from "../support/index.ts";
import { uniqueSleep } from "./host.ts";
import { ENGINES, runtime, ScriptedPool } from "./scripted-pool.ts";

beforeEach(needs("bwrap"));

const TRIGGERS = [{ id: 4, ref: "demo.rule", trigger_ref: "demo.tick", config: { every: 1 } }];
const INPUT = {
  config: { "poll-interval": 5, api_key: "hunter22", url: "http://x/hunter22" },
  triggers: TRIGGERS,
};

describe.concurrent.each(ENGINES)("on %s", (engine) => {
  let pool;

  async function place(ref, source, more = {}) {
    const sensor = {
      ...{ id: 9, ref, revision: "1", pack_ref: "demo", entry_point: "s.sh", runtime: runtime("shell") },
      ...{ trigger_refs: ["demo.tick"], input: JSON.stringify(INPUT), secret_settings: ["api_key", "url"] },
      ...{
        bundle: await pool.pack({ "sensors/s.sh": source }),
        masks: ["hunter22"],
        token: "sensor-token",
        ...more,
      },
    };
    pool.events.length = 0;
    pool.send({ type: "sensors", sensors: [sensor] });
    return sensor;
  }

  const logOf = (ref) => pool.frames.flatMap((frame) => (frame.ref === ref && frame.text) || []).join("");
  const reaches = (ref, state) =>
    pool.take("sensor_state", (frame) => frame.ref === ref && frame.state === state);

  beforeAll(async () => {
    pool = await ScriptedPool.start();
    await pool.join({ engine });
  });

  describe("a sensor", { concurrent: false }, () => {
    test("learns its rules and settings, but no secret, from its environment, and all from stdin", async () => {
      await place("demo.env", "env; cat; echo done; sleep 300");
      await eventually(() => logOf("demo.env").includes("done"));
      const variables = [
        ...[
          "SENSOR_ID=9",
          "SENSOR_REF=demo.env",
          "SENSOR_TRIGGER_TYPES=demo.tick",
          "PACK_REF=demo",
          "LOG_LEVEL=info",
        ],
        ...[
          "SENSOR_POLL_INTERVAL=5",
          "SENSOR_CONFIG_POLL_INTERVAL=5",
          `SENSOR_TRIGGERS=${JSON.stringify(TRIGGERS)}`,
        ],
        ...[
          `API_TOKEN=${MASK}`,
          `NOTIFIER_WS_URL=${pool.url.replace("http", "ws")}/ws`,
          "ALLOW_INSECURE_NOTIFIER_WS=true",
        ],
      ];
      const input = JSON.stringify(INPUT).replaceAll("hunter22", MASK);
      const lines = [...variables.map((variable) => `ATTUNE_${variable}`), input];
      expect(logOf("demo.env").split("\n")).toEqual(expect.arrayContaining(lines));
      expect(logOf("demo.env")).not.toMatch(/SENSOR_(CONFIG_)?(API_KEY|URL)/);
    });

    test("emits what it prints in order, through an outage, and logs the rest", async () => {
      let refusals = 2;
      pool.intercept = async (path) => (path.endsWith("/events") && refusals-- > 0 ? 503 : undefined);
      const lines = [
        '{"payload":{"id":8202522731445525542}}',
        "{plain",
        '{"trigger_ref":"demo.b","payload":"hunter22"}',
      ];
      await place("demo.emit", `printf '%s\\n' '${lines.join("' '")}'; sleep 300`);
      await eventually(() => pool.events.length === 2 && logOf("demo.emit") === "{plain\n");
      expect(pool.events[0]).toMatchObject({
        trigger_ref: "demo.tick",
        authorization: "Bearer sensor-token",
      });
      expect(String(pool.events[0].payload.id)).toBe("8202522731445525542");
      expect(pool.events[1]).toMatchObject({ trigger_ref: "demo.b", payload: MASK });
    });

    test("that prints faster than the server takes events loses none", async () => {
      const padding = "x".repeat(20_000);
      await place(
        "demo.flood",
        `for n in $(seq 120); do echo '{"payload":['$n',"${padding}"]}'; done; sleep 300`,
      );
      await eventually(() => pool.events.length === 120);
      expect(pool.events.map(({ payload }) => payload[0])).toEqual(
        Array.from({ length: 120 }, (_, n) => n + 1),
      );
    });

    test("is started again after a crash, and finds its state", async () => {
      await place(
        "demo.crash",
        'cd "$ATTUNE_SENSOR_STATE_DIR"; echo >>runs; echo "{\\"payload\\":$(wc -l <runs)}"; exit 4',
      );
      expect(await reaches("demo.crash", "crashed")).toMatchObject({ crashes: 1, detail: "exit code 4" });
      expect(await reaches("demo.crash", "crashed")).toMatchObject({ crashes: 2 });
      expect(pool.events.slice(0, 2).map(({ payload }) => payload)).toEqual([1, 2]);
    });

    test("is restarted for a new revision only, never overlaps itself, and stops when told", async () => {
      const sleep = uniqueSleep();
      const source = `trap 'sleep 0.3; echo down; exit' TERM; echo up; ${sleep.command} & wait`;
      const sensor = await place("demo.moved", source);
      await eventually(() => sleep.count() === 1);
      pool.send({ type: "sensors", sensors: [{ ...sensor, token: "renewed" }] });
      pool.send({ type: "sensors", sensors: [{ ...sensor, revision: "2" }] });
      await eventually(() => logOf("demo.moved") === "up\ndown\nup\n");
      pool.send({ type: "sensors", sensors: [] });
      await reaches("demo.moved", "stopped");
      expect(logOf("demo.moved")).toBe("up\ndown\nup\ndown\n");
    });

    test("is stopped by a runner that is cut off", async () => {
      const sleep = uniqueSleep();
      await place("demo.cut", sleep.command);
      await eventually(() => sleep.count() === 1);
      pool.graceSeconds = 1;
      pool.socket.terminate();
      await pool.take("hello");
      pool.stalled = true;
      await eventually(() => sleep.count() === 0);
    });
  });
});
