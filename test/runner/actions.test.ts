import { createDecipheriv, randomBytes } from "node:crypto";
import { beforeAll, beforeEach, describe, expect, test } from "vitest";
import { REDACTED } from "../../engine/secret.ts";
import { MASK } from "../../runner-agent/output/masks.ts";
import { LIMITS } from "../../schema/limits.ts";
import { filesHolding } from "../support/files-holding.ts";
import { eventually, needs } from "../support/index.ts";
import { ofAllProcesses, peakMemoryMb, uniqueSleep } from "./host.ts";
import { ENGINES, runtime, ScriptedPool } from "./scripted-pool.ts";

beforeEach(needs("bwrap"));

describe.concurrent.each(ENGINES)("on %s", (engine) => {
  let pool;
  let runner;

  beforeAll(async () => {
    pool = await ScriptedPool.start();
    runner = await pool.join({ engine });
  });

  test("a short run is reported once, with all of its output", async () => {
    const outcome = await pool.run("echo out >/dev/stdout; echo err >/dev/stderr; exit 3");
    expect(outcome).toMatchObject({ status: "failed", exit_code: 3, stdout: "out\n", stderr: "err\n" });
    expect(outcome).toMatchObject({
      succeeded: false,
      error: "Exited with code 3: err",
      sandbox: "bubblewrap",
    });
  });

  test("an action starts in its pack's root, and is told who it is", async () => {
    const bundle = await pool.pack({
      "actions/a.sh": 'ls; echo "$0"; test -d "$ATTUNE_RUNTIME_ENVS_DIR" && env | grep -E "^(ATTUNE_|DEBUG)"',
    });
    const job = pool.offer("a.sh", {
      bundle,
      rule_ref: "demo.r",
      trigger_ref: "demo.t",
      env_vars: { DEBUG: "1" },
    });
    const { stdout } = await pool.finished(job);
    expect(stdout).toMatch(/^actions\npack.yaml\n\/.*\/actions\/a.sh\n/);
    const variables = { ACTION: job.action_ref, PACK_REF: "demo", EXEC_ID: job.execution, API_URL: pool.url };
    const more = {
      API_TOKEN: MASK,
      RULE: "demo.r",
      TRIGGER: "demo.t",
      PARAMETER_DELIVERY: "stdin",
      PARAMETER_FORMAT: "json",
    };
    const lines = Object.entries({ ...variables, ...more }).map(([name, value]) => `ATTUNE_${name}=${value}`);
    expect(stdout.split("\n")).toEqual(expect.arrayContaining([...lines, "DEBUG=1"]));
  });

  test("artifacts are kept between runs, for each pack apart", async () => {
    const count = 'cd "$ATTUNE_ARTIFACTS_DIR"; echo >>runs; wc -l <runs';
    await pool.run(count, { pack_ref: "keeper" });
    expect((await pool.run(count, { pack_ref: "keeper" })).stdout).toBe("2\n");
    expect((await pool.run(count, { pack_ref: ".." })).stdout).toBe("1\n");
  });

  test("inline code gets declared parameters as unexported variables, and all of them on stdin", async () => {
    const parameters = { name: "a'b $(id)\n", UID: "7", other: "x" };
    const code =
      'printf "%s|" "$name" "$PARAM_NAME" "$PARAM_UID" "$other"; env | grep -ci name=; cat /dev/stdin';
    const { stdout, stderr } = await pool.run(code, { parameters, declared_parameters: ["name", "UID"] });
    expect(stdout).toBe(`a'b $(id)\n|a'b $(id)\n|7||0\n${JSON.stringify(parameters)}\n`);
    expect(stderr).toBe("");
  });

  test("a 2 MB value arrives, and need not be read", async () => {
    const parameters = { big: "x".repeat(2_000_000) };
    expect((await pool.run('printf %s "$big" | wc -c', { parameters })).stdout).toBe("2000000\n");
    expect((await pool.runFile("a.sh", "true", { parameters })).status).toBe("completed");
  });

  test("parameters can come in a file or in variables, but secrets never in variables", async () => {
    const parameters = { "my-name": "Ada" };
    const fromFile = { parameters, parameter_delivery: "file", parameter_format: "yaml" };
    expect((await pool.runFile("a.sh", 'cat - "$ATTUNE_PARAMETER_FILE"', fromFile)).stdout).toBe(
      "my-name: Ada\n",
    );
    const fromEnv = { parameters, parameter_delivery: "env" };
    expect((await pool.runFile("a.sh", "echo $ATTUNE_ACTION_MY_NAME", fromEnv)).stdout).toBe("Ada\n");
    const refused = await pool.runFile("a.sh", "true", { ...fromEnv, secret_parameters: ["my-name"] });
    expect(refused).toMatchObject({ status: "failed", started_at: null });
    expect(refused.error).toContain("'my-name' is secret");
  });

  test("a script runs as its first line says, also when saved on Windows", async () => {
    const { stdout } = await pool.runFile("a.sh", "\uFEFF#!/usr/bin/awk -f\r\nBEGIN { print 6 * 7 }\r\n");
    expect(stdout).toBe("42\n");
    expect((await pool.run("#!/usr/bin/awk -f\nBEGIN { print 1 + 1 }")).stdout).toBe("2\n");
    expect(
      (await pool.runFile("tool", "#!/bin/sh\necho native", { runtime: runtime("native") })).stdout,
    ).toBe("native\n");
  });

  test("a pack can define a runtime", async () => {
    const config = { interpreter: { binary: "awk", args: ["-f"] }, env_vars: { GREETING: "hi" } };
    const own = { runtime: runtime("demo.awk", null, config) };
    expect((await pool.runFile("a.awk", 'BEGIN { print ENVIRON["GREETING"] }', own)).stdout).toBe("hi\n");
  });

  test.each([
    ["missing.sh", {}, "entry file 'missing.sh' is not in pack 'demo'"],
    ["../../../../../../../etc/hostname", { runtime: runtime("native") }, "is not in pack"],
    ["a.sh", { runtime: runtime("python", "9") }, "no interpreter for python 9"],
    [
      "a.sh",
      { runtime: runtime("demo.x", null, { interpreter: { binary: "no-such", args: [] } }) },
      "needs 'no-such'",
    ],
    ["a.sh", { runtime: runtime("cobol") }, "does not know the runtime 'cobol'"],
    ["b.sh", {}, "/no/such/shell"],
    ["a.sh", { bundle: "0".repeat(64) }, "could not be fetched: HTTP 404"],
    ["job:install_pack", { runtime: runtime("builtin") }, "no job 'job:install_pack' for pack 'demo'"],
  ])("%s with %j fails and says why", async (entry, more, reason) => {
    const bundle = await pool.pack({ "actions/a.sh": "true", "actions/b.sh": "#!/no/such/shell\n" });

    const { status, error } = await pool.run(entry, { bundle, ...more });
    expect([status, error]).toEqual(["failed", expect.stringContaining(reason)]);
  });

  test("a bundle whose bytes do not match its hash is not run", async () => {
    const bundle = "1".repeat(64);
    pool.bundles.set(bundle, pool.bundles.get(await pool.pack({ "actions/a.sh": "true" })));
    expect((await pool.run("a.sh", { bundle })).error).toContain("checksum is wrong");
  });

  test("a run ends with its main process, and takes its descendants along", async () => {
    const sleep = uniqueSleep();
    expect((await pool.run(`setsid ${sleep.command} & ${sleep.command} & sleep 0.2`)).status).toBe(
      "completed",
    );
    await eventually(() => sleep.count() === 0);
  });

  test("cancelling sends SIGTERM, and leaves no descendant", async () => {
    const sleep = uniqueSleep();
    const job = pool.offer(`trap 'echo bye; exit 0' TERM; ${sleep.command} & ${sleep.command} & wait`);
    await pool.take("started", (frame) => frame.job.execution === job.execution);
    await eventually(() => sleep.count() === 2);
    pool.send({ type: "cancel", job });
    expect(await pool.finished(job)).toMatchObject({ status: "cancelled", cancelled: true, stdout: "bye\n" });
    await eventually(() => sleep.count() === 0);
  });

  test("a run that ignores SIGTERM is killed, and stays cancelled though its time runs out meanwhile", async () => {
    const sleep = uniqueSleep();
    const job = pool.offer(`trap '' TERM; ${sleep.command}`, { timeout_seconds: 4.9 });
    await eventually(() => sleep.count() === 1);
    pool.send({ type: "cancel", job });
    expect(await pool.finished(job)).toMatchObject({ status: "cancelled", exit_code: 137 });
  });

  test("a run past its time limit is stopped", async () => {
    const outcome = await pool.run("sleep 300", { timeout_seconds: 0.3 });
    expect(outcome).toMatchObject({ status: "timeout", error: "Timed out after 0.3 s" });
  });

  test("a long run's output is streamed while it runs, with secrets that it learns on the way masked", async () => {
    const job = pool.offer("echo first; trap 'echo late-secret; exit' TERM; sleep 300 & wait");
    await pool.printed(job, "first\n");
    pool.send({ type: "mask", request: 7, holder: job, masks: ["late-secret"] });
    await pool.take("masked", ({ request }) => request === 7);
    pool.send({ type: "cancel", job });
    expect(await pool.finished(job)).toMatchObject({ streamed: true, stdout: `first\n${MASK}\n` });
    expect(pool.log(job)).toBe(`first\n${MASK}\n`);
  });

  test("a secret reaches no process list, environment, log, file or other run", async () => {
    const key = randomBytes(12).toString("hex");
    const code =
      'printf %.9s "$key"; sleep 0.1; echo "$key" | cut -c10-; echo "$key" | base64; echo ready; sleep 300';
    const job = pool.offer(code, { parameters: { key }, masks: [key], secret_parameters: ["key"] });
    await pool.printed(job, "ready");
    expect([...ofAllProcesses("cmdline"), ...ofAllProcesses("environ")].join()).not.toContain(key);
    expect(filesHolding(runner.stateDir, key)).toEqual([]);
    const other = await pool.runFile("a.sh", 'for fd in /proc/$$/fd/*; do [ ! -f "$fd" ] || cat "$fd"; done');
    expect(other.stdout).not.toContain(key);
    pool.send({ type: "cancel", job });
    expect((await pool.finished(job)).stdout).toBe(`${MASK}\n${MASK}Cg==\nready\n`);
  });

  test("secret output fields are sealed, and masked in output that came long before", async () => {
    const key = randomBytes(32);
    const more = {
      output_format: "json",
      secret_outputs: { fields: ["token"], key: key.toString("base64") },
    };
    const job = pool.offer(
      `echo "got s3cr3t" >&2; sleep 1.2; echo '{"token":"s3cr3t","url":"/s3cr3t"}'`,
      more,
    );
    const outcome = await pool.finished(job);
    expect(outcome.data).toEqual({ token: REDACTED, url: `/${MASK}` });
    expect(outcome.result + pool.log(job) + pool.log(job, "stderr")).not.toContain("s3cr3t");
    const sealed = Buffer.from(outcome.sealed_outputs, "base64");
    const decipher = createDecipheriv("aes-256-gcm", key, sealed.subarray(0, 12)).setAuthTag(
      sealed.subarray(-16),
    );
    expect(`${decipher.update(sealed.subarray(12, -16))}${decipher.final()}`).toBe('{"token":"s3cr3t"}');
    const broken = await pool.run(`echo '{"token": "s3cr3t", '; exit 1`, more);
    expect(broken.stdout).toBe(`{"token": "${MASK}", \n`);
  });

  test("a gigabyte of output is cut, never parsed, and costs the runner under 150 MB", async () => {
    const own = await ScriptedPool.start();
    const { pid } = await own.join({ engine });
    const job = own.offer("yes 12345 | head -c 1000000000", { output_format: "json" });
    const outcome = await own.finished(job);
    expect(outcome).toMatchObject({ status: "completed", stdout_truncated: true, stderr_truncated: false });
    expect([outcome.data, outcome.warning]).toEqual([undefined, expect.stringContaining("cut at 10 MB")]);
    expect([outcome.stdout.length, own.log(job).length]).toEqual([
      LIMITS.resultOutputBytes,
      LIMITS.outputBytes,
    ]);
    expect(peakMemoryMb(pid)).toBeLessThan(150);
  });
});
