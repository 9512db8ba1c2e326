import { execFileSync } from "node:child_process";
import { cpSync, globSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { fromRoot } from "../../scripts/build/files.ts";
import { executionsOf } from "../queue/support.ts";
import { ATTUNE, eventually, startServer, TestProcess, tempDir } from "../support/index.ts";
import { installPack } from "../support/packs.ts";

const RELEASES = fromRoot("test/fixtures/releases");
const SECRET = "kept-across-releases";
/** A release's data grows old, and must not be cleared for that. */
const env = { ATTUNE_HISTORY_DAYS: "36500" };

let server;
const { created, execute, ended, reaches, queue } = executionsOf(() => server);

const PACK = {
  "actions/measure.yaml":
    "entry_point: measure.sh\nparameter_format: shell\nparameters: {token: {type: string}, note: {type: string}}",
  "actions/measure.sh": 'eval "$(cat)"; echo "${#token} $note"',
  "triggers/ping.yaml": "label: Ping",
  "rules/on_ping.yaml": `trigger_ref: ping\naction_ref: measure\naction_params: {note: "{{ event.payload.note }}"}`,
  "rules/tick.yaml": "trigger_ref: core.intervaltimer\naction_ref: core.noop\ntrigger_params: {interval: 2}",
  "policies/one.yaml": "pack_ref: old\nconcurrency: {limit: 1}",
  "workflows/release.yaml": `
version: "1"
tasks:
  - {name: approve, action: core.ask, input: {prompt: "Release?"}, next: [{when: "{{ succeeded() }}", do: go}]}
  - {name: go, action: old.measure, input: {note: "{{ task.approve.response.note }}"}}
output_map: {printed: "{{ task.go.stdout }}"}`,
};

/** `RELEASE=1.2.0 npm test -- test/upgrade` adds that release's data. Data that has been added is never changed. */
test.runIf(process.env.RELEASE)("this release leaves its data behind, in the middle of work", async () => {
  const root = tempDir("release");
  server = await startServer({ dataDir: join(root, "server"), slots: 0, env });
  const runner = await server.startRunner({ name: "old", stateDir: join(root, "runner") });
  await installPack(server.api, "old", PACK);
  const owner = { owner_type: "pack", owner_pack_ref: "old" };
  await created("/keys", { ref: "old.token", name: "token", value: SECRET, encrypted: true, ...owner });
  const { webhook_key } = (await server.api.post("/triggers/old.ping/webhooks/enable")).data;
  const long = await ended(await execute("core.echo", { message: "line\n".repeat(20_000) }));
  await queue("old.measure", "pause");
  const { event_id } = (
    await server.api.post(`/webhooks/${webhook_key}`, { note: "waited" }, { "Idempotency-Key": "one" })
  ).data;
  const workflow = await execute("old.release");
  await eventually(async () => (await server.api.get("/inquiries")).data.length === 1);
  await eventually(async () => (await server.api.get("/executions?rule_ref=old.on_ping")).data.length === 1);
  const spooled = await execute("core.sleep", { seconds: 3 });
  await reaches(spooled, "running");
  await server.stop();
  await eventually(() => globSync("spool/*.json", { cwd: runner.stateDir }).length > 0);
  await runner.kill();

  const facts = {
    webhook_key,
    event_id,
    long: long.id,
    workflow: workflow.id,
    spooled: spooled.id,
    token: runner.token,
  };
  writeFileSync(join(root, "facts.json"), JSON.stringify(facts));
  cpSync(server.configHome, join(root, "config"), { recursive: true });
  for (const cache of globSync("runner/*", { cwd: root, exclude: ["runner/spool", "runner/instance"] })) {
    rmSync(join(root, cache), { recursive: true });
  }
  execFileSync("tar", [
    "-czf",
    join(RELEASES, `${process.env.RELEASE}.tar.gz`),
    "--owner=0",
    "--group=0",
    "-C",
    root,
    ".",
  ]);
});

test.each(readdirSync(RELEASES))("the data of release %s opens, and its work carries on", async (release) => {
  const root = tempDir("upgrade");
  execFileSync("tar", ["-xzf", join(RELEASES, release), "--no-same-owner", "-C", root]);
  const facts = JSON.parse(readFileSync(join(root, "facts.json"), "utf8"));
  const startedAt = new Date().toISOString();
  server = await startServer({ dataDir: join(root, "server"), slots: 0, env });
  await server.startRunner({ name: "old", stateDir: join(root, "runner"), token: facts.token });
  const { api } = server;

  expect((await ended({ id: facts.spooled })).result.stdout).toContain("Slept for 3 seconds");
  expect((await api.get("/keys/old.token")).data.value).toBe(SECRET);
  expect((await api.get(`/executions/${facts.long}/logs/stdout`)).text).toHaveLength(100_001);
  const repeat = await api.post(`/webhooks/${facts.webhook_key}`, { note: "fresh" });
  expect(repeat.data.event_id).toBeGreaterThan(facts.event_id);
  expect((await api.get(`/events/${facts.event_id}`)).data.payload).toEqual({ note: "waited" });

  const waiting = (await api.get("/executions?rule_ref=old.on_ping")).data.at(-1);
  expect(waiting.status).toBe("requested");
  await queue("old.measure", "resume");
  expect((await ended(waiting)).result.stdout).toBe(`${SECRET.length} waited\n`);

  const [inquiry] = (await api.get("/inquiries/status/pending")).data;
  await api.post(`/inquiries/${inquiry.id}/respond`, { response: { note: "approved" } });
  expect((await ended({ id: facts.workflow })).result.printed).toBe(`${SECRET.length} approved\n`);
  await eventually(
    async () => (await api.get(`/executions?rule_ref=old.tick&created_after=${startedAt}`)).data.length > 0,
  );

  const config = new TestProcess("attune config", [...ATTUNE, "config", "profiles"], {
    XDG_CONFIG_HOME: join(root, "config"),
  });
  expect([await config.exited, config.output]).toEqual([0, expect.stringContaining("127.0.0.1")]);
});
