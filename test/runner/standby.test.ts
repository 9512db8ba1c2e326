import { beforeEach, describe, expect, test } from "vitest";
import { eventually, needs } from "../support/index.ts";
import { ofAllProcesses, uniqueSleep } from "./host.ts";
import { ScriptedPool } from "./scripted-pool.ts";

beforeEach(needs("bwrap", "setpriv"));

/** A runner that has run inline code twice, and so has a sandbox waiting for more of it. */
async function inTheHabit() {
  const pool = await ScriptedPool.start();
  const runner = await pool.join();
  const first = await pool.run("env | sort; ls /proc/self/fd", { token: "t".repeat(20) });
  await pool.run("true");
  const sandboxes = () =>
    ofAllProcesses("cmdline").filter(
      (line) => line.includes(runner.stateDir) && line.includes("--unshare-pid"),
    );
  await eventually(() => sandboxes().some((line) => line.split("\0")[0].endsWith("bwrap")));
  return { pool, runner, first, sandboxes };
}

describe.concurrent("a sandbox that was set up ahead", () => {
  test("gives a run the same variables and descriptors as a new one", async () => {
    const { pool, first } = await inTheHabit();
    const again = await pool.run("env | sort; ls /proc/self/fd", { token: "t".repeat(20) });
    const general = ({ stdout }) => stdout.replace(/^ATTUNE_(EXEC_ID|ACTION)=.*$/gm, "");
    expect(general(again)).toContain("ATTUNE_API_URL=");
    expect(general(again)).toBe(general(first));
  });

  test("is used once, and runs at the same time get only their own input", async () => {
    const { pool } = await inTheHabit();
    const code = 'ls /tmp/mark 2>/dev/null; touch /tmp/mark; cat; echo "$text" "$DEBUG" >&2; exit "$n"';
    const inputs = Array.from({ length: 24 }, (_, n) => ({ n, text: `'${n}'; $(id) é\\` }));
    const runs = inputs.map((parameters) =>
      pool.run(code, { parameters, env_vars: { DEBUG: parameters.text } }),
    );
    expect(await Promise.all(runs)).toMatchObject(
      inputs.map((input) => ({
        exit_code: input.n,
        stdout: `${JSON.stringify(input)}\n`,
        stderr: `${input.text} ${input.text}\n`,
      })),
    );
  });

  test("passes on SIGTERM, kills what ignores it, and leaves the next run whole", async () => {
    const { pool } = await inTheHabit();
    for (const [onTerm, ending] of [
      ["'echo leaving; exit 7'", { exit_code: 7, stdout: "leaving\n" }],
      ["''", { exit_code: 137, stdout: "", stderr: "" }],
    ]) {
      const sleep = uniqueSleep();
      const job = pool.offer(`trap ${onTerm} TERM; ${sleep.command} & wait`);
      await eventually(() => sleep.count() === 1);
      pool.send({ type: "cancel", job });
      expect(await pool.finished(job)).toMatchObject({ status: "cancelled", ...ending });
      expect(sleep.count()).toBe(0);
      expect(await pool.run("echo next")).toMatchObject({ status: "completed", stdout: "next\n" });
    }
  });

  test("goes away when no run comes", async () => {
    const { sandboxes } = await inTheHabit();
    await eventually(() => expect(sandboxes()).toEqual([]));
  });

  test("dies with its runner, whether in use or waiting", async () => {
    const { pool, runner, sandboxes } = await inTheHabit();
    const sleep = uniqueSleep();
    pool.offer(sleep.command);
    await eventually(() => sleep.count() === 1);
    await runner.kill();
    await eventually(() => expect([sleep.count(), sandboxes()]).toEqual([0, []]));
  });
});
