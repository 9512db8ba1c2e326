import { execFileSync } from "node:child_process";
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { createServer } from "node:http";
import { join } from "node:path";
import { sign } from "@octokit/webhooks-methods";
import { afterAll, beforeAll, beforeEach, describe, expect, test } from "vitest";
import { eventually, needs, startServer, tempDir } from "../support/index.ts";
import { shippedPack, uploadPack } from "../support/packs.ts";

let server;
/** Serves the files under `root`, which is all that git needs to fetch over HTTP. */
const site = { root: "", url: "", authorizations: new Set() };
const web = createServer(async (request, response) => {
  site.authorizations.add(request.headers.authorization);
  const body = await readFile(join(site.root, new URL(request.url, site.url).pathname)).catch(() => null);
  response.writeHead(body ? 200 : 404).end(body);
});

beforeAll(async () => {
  server = await startServer();
  await eventually(async () => (await server.api.get("/workers")).data.length > 0);
  await once(web.listen(0, "127.0.0.1"), "listening");
  Object.assign(site, { root: tempDir(), url: `http://127.0.0.1:${web.address().port}` });
  writeFileSync(join(site.root, "page"), "grüß");
});
afterAll(() => web.close());

async function ok(pending) {
  const reply = await pending;
  expect(reply.status, reply.text).toBeLessThan(300);
  return reply.data;
}
const get = (path: string) => ok(server.api.get(path));
const post = (path: string, body?: object) => ok(server.api.post(path, body));

async function installTested(ref: string) {
  const { test_result } = await ok(uploadPack(server.api, await shippedPack(ref), { skip_tests: false }));
  expect(test_result).toMatchObject({ status: "passed", passed: 5, failed: 0 });
}

describe("the language examples", () => {
  const PACKS = ["python_example", "nodejs_example"];
  const counts = async (rule: string) => {
    const runs = await get(`/executions?rule_ref=${rule}&status=completed&per_page=100`);
    return Promise.all(runs.slice(0, 3).map(async ({ id }) => (await get(`/executions/${id}`)).result.data));
  };
  const counter = async (rule: string) => (await get(`/rules/${rule}/counter`)).value;
  beforeEach(needs("python3"));

  test.each([
    ["python_example", "Hello, Python"],
    ["nodejs_example", "Hello, Node.js"],
  ])("%s passes its own tests, and its actions run", async (pack, message) => {
    await installTested(pack);
    const run = async (action: string, parameters = {}) =>
      (await post("/executions/execute?wait=60", { action_ref: `${pack}.${action}`, parameters })).result
        .data;
    expect(await run("hello")).toEqual({ message });
    const url = `${site.url}/page`;
    expect(await run("http_example", { url })).toEqual({
      status_code: 200,
      url,
      content_length: 6,
      snippet: "grüß",
      success: true,
    });
  });

  test.each(PACKS)("%s counts once installed, and a second rule counts apart", async (pack) => {
    const first = `${pack}.count_and_log`;
    await eventually(async () => (await counts(first)).length >= 2);
    const { trigger_ref, action_ref, action_params } = await get(`/rules/${first}`);
    const ref = `${pack}.second`;
    await post("/rules", { ref, pack_ref: pack, label: "Second", trigger_ref, action_ref, action_params });
    const [latest] = await eventually(async () => ((await counts(ref)).length > 0 ? counts(ref) : null));
    await post(`/rules/${ref}/disable`);
    expect(latest).toEqual({
      message: `Counter value is ${latest.counter} (from rule: ${ref})`,
      counter: latest.counter,
      rule_ref: ref,
    });
    expect(await counter(ref)).toBeLessThan(await counter(first));
    expect((await counts(first)).map(({ rule_ref }) => rule_ref)).not.toContain(ref);
  });

  test("counting carries on after a restart, and stops when the rule is disabled", async () => {
    const before = await Promise.all(PACKS.map((pack) => counter(`${pack}.count_and_log`)));
    await server.restart();
    for (const [index, pack] of PACKS.entries()) {
      const rule = `${pack}.count_and_log`;
      const resumed = await counter(rule);
      expect(resumed).toBeGreaterThanOrEqual(before[index]);
      await eventually(async () => (await counts(rule)).some((run) => run.counter > resumed));
      await post(`/rules/${rule}/disable`);
      await eventually(async () =>
        expect((await get(`/sensors/${pack}.counter_sensor`)).status).toBe("stopped"),
      );
    }
  });
});

describe("the GitHub example", () => {
  const TOKEN = "ghp_only_for_git";
  const github = JSON.parse(
    readFileSync(
      new URL(import.meta.resolve("@octokit/webhooks-examples/api.github.com/index.json")),
      "utf8",
    ),
  );
  const [sample] = github.find(({ name }) => name === "push").examples;
  let hook;
  beforeEach(needs("git"));

  /** Gives the hash of a commit whose deploy prints `page`, and fails if that is "broken". */
  function commit(repository: string, page: string): string {
    const work = join(site.root, "work", repository);
    const git = (...args: string[]) =>
      execFileSync("git", ["-C", work, "-c", "user.name=t", "-c", "user.email=t@localhost", ...args], {
        stdio: "pipe",
      });
    mkdirSync(join(work, "scripts"), { recursive: true });
    mkdirSync(join(site.root, repository, ".."), { recursive: true });
    writeFileSync(join(work, "scripts/build"), `#!/bin/sh\necho ${page} > built\n`, { mode: 0o755 });
    writeFileSync(
      join(work, "scripts/deploy"),
      '#!/bin/sh\necho "live: $(cat built)"\n! grep -q broken built\n',
      { mode: 0o755 },
    );
    git("init", "--separate-git-dir", join(site.root, `${repository}.git`));
    git("add", ".");
    git("commit", "--allow-empty", "-m", page);
    git("update-server-info");
    return git("rev-parse", "HEAD").toString().trim();
  }

  async function deliver(
    full_name: string,
    after: string,
    { event = "push", secret = hook.secret, ...changes } = {},
  ) {
    const body = JSON.stringify({
      ...sample,
      ref: "refs/heads/main",
      deleted: false,
      after,
      repository: { ...sample.repository, full_name },
      ...changes,
    });
    const headers = {
      "X-GitHub-Event": event,
      "X-GitHub-Delivery": randomUUID(),
      "X-Hub-Signature-256": await sign(secret, body),
    };
    return server.api.as(null).post(`/webhooks/${hook.key}`, body, headers);
  }

  const traceOf = async (reply) => (await get(`/events/${reply.data.event_id}/trace`)).rules[0];
  async function release(repository: string, page: string): Promise<number> {
    const reply = await deliver(repository, commit(repository, page));
    return eventually(async () => (await traceOf(reply)).execution ?? null);
  }
  const tasksOf = async (id: number) =>
    (await get(`/executions?parent=${id}`)).sort((a, b) => a.created.localeCompare(b.created));
  const approvalOf = (id: number) =>
    eventually(async () => {
      const ask = (await tasksOf(id)).find(({ action_ref }) => action_ref === "core.ask");
      return (ask && (await get(`/executions/${ask.id}/inquiries`))[0]) ?? null;
    });
  async function decide(id: number, approved: boolean) {
    await post(`/inquiries/${(await approvalOf(id)).id}/respond`, { response: { approved } });
    return get(`/executions/${id}?wait=60`);
  }
  const outputOf = (id: number, action: string) =>
    eventually(async () => {
      const task = (await tasksOf(id)).find(({ action_ref }) => action_ref === `github_deploy.${action}`);
      return (await get(`/executions/${task.id}`)).result.stdout;
    });

  test("passes its own tests, and fires only for a signed push to a listed repository's branch", async () => {
    await installTested("github_deploy");
    await ok(
      server.api.put("/packs/github_deploy", {
        config: { repositories: ["acme/shop", "acme/blog"], git_url: site.url, token: TOKEN },
      }),
    );
    const { webhook_key } = await post("/triggers/github_deploy.push/webhooks/enable");
    const { hmac } = await ok(
      server.api.put("/triggers/github_deploy.push/webhooks/config", { hmac: { scheme: "github" } }),
    );
    hook = { key: webhook_key, secret: hmac.secret };

    const sha = "a".repeat(40);
    expect((await deliver("acme/shop", sha, { secret: "guessed" })).status).toBe(401);
    for (const [repository, changes] of [
      ["acme/other"],
      ["acme/shop", { ref: "refs/heads/wip" }],
      ["acme/shop", { deleted: true }],
      ["acme/shop", { event: "ping" }],
    ]) {
      expect((await traceOf(await deliver(repository, sha, changes))).fired).toBe(false);
    }
  });

  test("releases one at a time per repository, after approval, and rolls a failed deploy back", async () => {
    const [good, broken, other] = [
      await release("acme/shop", "good"),
      await release("acme/shop", "broken"),
      await release("acme/blog", "post"),
    ];
    expect((await approvalOf(good)).prompt).toMatch(
      new RegExp(`^Deploy acme/shop at \\w{7}, pushed by ${sample.pusher.name}`),
    );
    expect(await decide(other, false)).toMatchObject({ status: "completed", result: { deployed: false } });
    expect((await get(`/executions/${broken}`)).started_at).toBeNull();

    expect(await decide(good, true)).toMatchObject({ status: "completed", result: { deployed: true } });
    expect(await outputOf(good, "deploy")).toBe("live: good\n");
    expect((await decide(broken, true)).status).toBe("failed");
    expect(await outputOf(broken, "roll_back")).toContain("live: good");
    expect(site.authorizations).toContain(`Basic ${btoa(`x-access-token:${TOKEN}`)}`);
  });
});
