import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { join } from "node:path";
import { beforeAll, beforeEach, describe, expect, test } from "vitest";
import { REDACTED } from "../../engine/secret.ts";
import { MASK } from "../../runner-agent/output/masks.ts";
import { LIMITS } from "../../schema/limits.ts";
import { executionsOf } from "../queue/support.ts";
import { filesHolding } from "../support/files-holding.ts";
import { eventually, needs, startServer } from "../support/index.ts";
import { shippedPackDir } from "../support/packs.ts";
import { rulesOf } from "../support/rules.ts";
import { uniqueSleep } from "./host.ts";

let server;
const { pack, action, created, execute, ended, cancel } = executionsOf(() => server);
const { webhook, rule, executionOf } = rulesOf(() => server);

const run = async (ref, parameters, more) => ended(await execute(ref, parameters, more));
const newSecret = () => randomBytes(12).toString("hex");
const textOf = async (path) => (await server.api.get(path)).text;

async function fire(action_ref, action_params, body) {
  const hook = await webhook();
  await rule(hook.ref, { action_ref, action_params });
  const event = (await hook.post(body, { "content-type": "application/json" })).data.event_id;
  return { event, execution: await executionOf(event, 120) };
}

beforeEach(needs("bwrap", "curl"));

beforeAll(async () => {
  server = await startServer();
  await pack("e2e");
  await action("e2e.cat", "cat", { output_format: "json" });
});

describe.concurrent("through a real server and runner", () => {
  test("core's actions print and exit as documented, and pass their own tests", async () => {
    const message = `-n 'a' "b" \\n $(id)\n${"x".repeat(200_000)}`;
    const echo = await run("core.echo", { message });
    expect(await textOf(`/executions/${echo.id}/logs/stdout`)).toBe(`${message}\n`);
    expect(await run("core.noop", { message: "hi", exit_code: 3 })).toMatchObject({
      status: "failed",
      result: { exit_code: 3, stdout: "[NOOP] hi\nNo operation completed successfully\n" },
    });
    const sleep = await run("core.sleep", { seconds: 0.1 });
    expect(sleep.result.stdout).toBe("Slept for 0.1 seconds\n");
    expect(sleep.timeout_seconds).toBeGreaterThan(3600);
    expect((await run("core.http_request", { url: `${server.url}/health` })).result.data.json).toEqual({
      status: "ok",
    });
    expect(String(execFileSync("sh", [join(shippedPackDir("core"), "tests/run_tests.sh")]))).toMatch(
      /^ok 1 /,
    );
  });

  test("a webhook's long number and awkward texts reach the script unchanged", async () => {
    const body = String.raw`{"id":8202522731445525542,"a":"{{ foo.bar }}","b":"say \"hi\"; $(id)"}`;
    const { execution } = await fire("e2e.cat", { nested: { all: "{{ event.payload }}" } }, body);
    expect(execution.result.stdout).toBe(`{"nested":{"all":${body}}}\n`);
    expect(await textOf(`/executions/${execution.id}`)).toContain(`"data":{"nested":{"all":${body}}}`);
  });

  test("no descendant survives a cancel or a timeout", async () => {
    const sleep = uniqueSleep();
    await action("e2e.sleepers", `${sleep.command} & ${sleep.command}`);
    const execution = await execute("e2e.sleepers");
    await eventually(() => sleep.count() === 2);
    await cancel(execution);
    expect([(await ended(execution)).status, sleep.count()]).toEqual(["cancelled", 0]);
    expect([(await run("e2e.sleepers", {}, { timeout_seconds: 1 })).status, sleep.count()]).toEqual([
      "timeout",
      0,
    ]);
  });

  test("a 20 MB JSON result is marked as truncated and is not data, while one of 5 MB is", async () => {
    const code = `printf '"'; head -c "$size" /dev/zero | tr '\\0' x; printf '"'`;
    await action("e2e.big", code, { output_format: "json", param_schema: { size: { type: "integer" } } });
    const { id, result } = await run("e2e.big", { size: 20_000_000 });
    expect([result.stdout_truncated, result.data]).toEqual([true, undefined]);
    expect((await textOf(`/executions/${id}/logs/stdout`)).length).toBe(LIMITS.outputBytes);
    expect((await run("e2e.big", { size: 5_000_000 })).result.data.length).toBe(5_000_000);
  });

  test("an action can read neither the data directory nor the runner's token", async () => {
    await action("e2e.snoop", `cat ${server.dataDir}/runner-token; find ${server.dataDir} -type f`);
    const { result } = await run("e2e.snoop");
    expect([result.stdout, result.stderr]).toEqual(["", expect.stringContaining("No such file")]);
  });

  test("a secret that is templated in, fetched or put out shows nowhere, not even on disk", async () => {
    const [templated, fetched, made] = [newSecret(), newSecret(), newSecret()];
    const key = (ref, value, owner) => created("/keys", { ref, name: ref, value, encrypted: true, ...owner });
    await key("templated", templated, { owner_type: "system" });
    await key("fetched", fetched, { owner_type: "pack", owner_pack_ref: "e2e" });
    const code = `cat >&2
      curl -s -H "Authorization: Bearer $ATTUNE_API_TOKEN" "$ATTUNE_API_URL/api/v1/keys/fetched" >&2
      printf '{"token":"%s%s"}' ${made.slice(0, 9)} ${made.slice(9)}`;
    await action("e2e.leaky", code, {
      output_format: "json",
      out_schema: { token: { type: "string", secret: true } },
    });

    const { event, execution } = await fire("e2e.leaky", { url: "/hook?key={{ keystore.templated }}" }, "{}");
    expect(execution).toMatchObject({ config: { url: REDACTED }, result: { data: { token: REDACTED } } });
    expect(execution.result.stderr).toContain(`{"url":"${MASK}"}`);
    expect(execution.result.stderr).toContain(`"value":"${MASK}"`);
    const paths = [
      `/executions/${execution.id}`,
      `/enforcements/${execution.enforcement}`,
      `/events/${event}/trace`,
    ];
    const shown = (await Promise.all(paths.map(textOf))).join() + server.output;
    for (const secret of [templated, fetched, made]) {
      expect(shown).not.toContain(secret);
      expect(filesHolding(server.dataDir, secret)).toEqual([]);
    }
  });
});
