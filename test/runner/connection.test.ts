import { existsSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeEach, describe, expect, test } from "vitest";
import { CLOSE } from "../../schema/runner-protocol.ts";
import { eventually, needs } from "../support/index.ts";
import { uniqueSleep } from "./host.ts";
import { ENGINES, ScriptedPool } from "./scripted-pool.ts";

beforeEach(needs("bwrap"));

const idOf = ({ execution, attempt }) => ({ execution, attempt });
const COUNT_RUNS = 'cd "$ATTUNE_ARTIFACTS_DIR"; echo >>runs; wc -l <runs';
const UNTIL_GO = 'until [ -e "$ATTUNE_ARTIFACTS_DIR/go" ]; do sleep 0.05; done';

describe.concurrent.each(ENGINES)("on %s", (engine) => {
  test("a runner resumes after a cut, and never starts a job twice", async () => {
    const pool = await ScriptedPool.start();
    const { hello } = await pool.join({
      engine,
      args: ["--name", "one", "--label", "a=b=c", "--slots", "3"],
    });
    expect(hello).toMatchObject({
      name: "one",
      labels: { a: "b=c" },
      slots: 3,
      sandbox: "bubblewrap",
      holding: [],
    });
    const job = pool.offer(`${COUNT_RUNS}; ${UNTIL_GO}`);
    await pool.printed(job, "1\n");
    pool.frames.length = 0;
    pool.socket.terminate();
    expect(await pool.take("hello")).toMatchObject({ session: hello.session, holding: [idOf(job)] });
    await pool.take("started");

    pool.send({ type: "run", jobs: [job] });
    pool.send({ type: "a frame from a later version" });
    await pool.run('touch "$ATTUNE_ARTIFACTS_DIR/go"');
    expect((await pool.finished(job)).status).toBe("completed");
    pool.send({ type: "run", jobs: [job] });
    expect((await pool.run(`sleep 0.2; ${COUNT_RUNS}`, { action_ref: job.action_ref })).stdout).toBe("2\n");
  });

  test("jobs of one action start in order while a bundle is on its way, and hold up no other action", async () => {
    const pool = await ScriptedPool.start();
    await pool.join({ engine });
    const bundle = await pool.pack({ "actions/a.sh": "true" });
    pool.intercept = async () => 503;
    const [first, cancelled, last] = [{ bundle }, {}, {}].map((more) =>
      pool.offer(more.bundle ? "a.sh" : "true", { action_ref: "demo.same", ...more }),
    );
    pool.send({ type: "cancel", job: cancelled });
    expect(await pool.finished(cancelled)).toMatchObject({ status: "cancelled", started_at: null });
    const other = await pool.run("true");
    pool.intercept = async () => undefined;
    const starts = [other, await pool.finished(first), await pool.finished(last)].map(
      (run) => run.started_at,
    );
    expect(starts).toEqual(starts.toSorted());
  });

  test("kill -9 ends every process, and an outcome with its log outlives it", async () => {
    const pool = await ScriptedPool.start();
    const runner = await pool.join({ engine });
    pool.intercept = async () => 503;
    const sleep = uniqueSleep();
    pool.offer(`setsid ${sleep.command} & ${sleep.command}`);
    const job = pool.offer("seq 30000");
    const spool = join(runner.stateDir, "spool");
    await eventually(() => sleep.count() === 2 && existsSync(join(spool, `${job.execution}.1.json`)));
    await runner.kill();
    await eventually(() => sleep.count() === 0);

    pool.intercept = async () => undefined;
    const { hello } = await pool.join({ engine, home: runner.home });
    expect(hello).toMatchObject({ instance: runner.hello.instance, holding: [idOf(job)] });
    expect(hello.session).not.toBe(runner.hello.session);
    expect(await pool.finished(job)).toMatchObject({ status: "completed", streamed: true });
    expect(pool.log(job).split("\n")).toHaveLength(30001);
    await eventually(() => readdirSync(spool).length === 0);
  });

  test("a disk that takes no writes blocks neither outcomes nor logs", async () => {
    const pool = await ScriptedPool.start();
    const runner = await pool.join({ engine });
    rmSync(join(runner.stateDir, "spool"), { recursive: true });
    const scratch = join(runner.stateDir, "scratch");
    rmSync(
      join(
        scratch,
        readdirSync(scratch).find((name) => name.startsWith("fifos")),
      ),
      { recursive: true },
    );
    pool.acknowledges = false;
    const job = pool.offer("seq 30000");
    expect((await pool.finished(job)).status).toBe("completed");
    expect(pool.log(job).split("\n")).toHaveLength(30001);
    await runner.printed(/could not be written to disk/);
    pool.socket.terminate();
    expect((await pool.finished(job)).status).toBe("completed");
  });

  test("a stalled runner reconnects, and stops only the runs that hold a limit's slot", async () => {
    const pool = await ScriptedPool.start();
    await pool.join({ engine });
    const [limited, free] = [uniqueSleep(), uniqueSleep()];
    const job = pool.offer(`trap '' TERM; ${limited.command}`, { exclusive: true });
    pool.offer(free.command);
    await eventually(() => limited.count() + free.count() === 2);
    pool.graceSeconds = 2;
    pool.socket.terminate();
    await pool.take("hello");
    const { socket } = pool;
    pool.stalled = true;
    await eventually(() => limited.count() === 0 && pool.socket !== socket);
    Object.assign(pool, { stalled: false, graceSeconds: 600 }).socket.terminate();
    expect(await pool.finished(job)).toMatchObject({
      status: "abandoned",
      error: expect.stringContaining("contact"),
    });
    expect(free.count()).toBe(1);
  });

  test("SIGTERM lets runs finish, and a second one abandons them", async () => {
    const pool = await ScriptedPool.start();
    const runner = await pool.join({ engine });
    const [finishing, endless] = [pool.offer(UNTIL_GO), pool.offer("sleep 300")];
    await pool.take("started", ({ job }) => job.execution === endless.execution);
    runner.signal("SIGTERM");
    await pool.take("drain");
    const artifacts = join(runner.stateDir, "artifacts");
    writeFileSync(join(artifacts, readdirSync(artifacts)[0], "go"), "");
    expect((await pool.finished(finishing)).status).toBe("completed");
    runner.signal("SIGTERM");
    expect((await pool.finished(endless)).status).toBe("abandoned");
    await pool.take("goodbye");
    expect(await runner.exited).toBe(0);
  });

  test("a runner ends and says why when its directory is taken, or its token wrong or revoked", async () => {
    const pool = await ScriptedPool.start();
    const runner = await pool.join({ engine });
    const [twin, stranger] = [
      pool.launch({ engine, home: runner.home }),
      pool.launch({ engine, token: "wrong" }),
    ];
    expect([await twin.exited, twin.output]).toEqual([2, expect.stringContaining(`process ${runner.pid}`)]);
    expect([await stranger.exited, stranger.output]).toEqual([2, expect.stringContaining("does not accept")]);
    pool.socket.close(CLOSE.revoked);
    expect([await runner.exited, runner.output]).toEqual([2, expect.stringContaining("revoked")]);
  });
});
