import { createHmac } from "node:crypto";
import { request } from "node:http";
import { createRequire } from "node:module";
import { gzipSync } from "node:zlib";
import { sign } from "@octokit/webhooks-methods";
import { Webhook } from "standardwebhooks";
import Stripe from "stripe";
import { beforeAll, describe, expect, test } from "vitest";
import { eventually, startServer } from "../support/index.ts";
import { rulesOf } from "../support/rules.ts";

let server;
const { ok, webhook, rule, event, trace } = rulesOf(() => server);
beforeAll(async () => {
  server = await startServer({ slots: 0 });
});

const hex = (secret, text, algorithm = "sha256") => createHmac(algorithm, secret).update(text).digest("hex");
const seconds = () => Math.floor(Date.now() / 1000);
const statuses = (replies) => replies.map(({ status }) => status);
const countOf = (replies, status) => replies.filter((reply) => reply.status === status).length;
const stats = (hook) => ok(server.api.get(`${hook.base}/stats`));
const logOf = (hook, count) =>
  eventually(async () => {
    const rows = await ok(server.api.get(`${hook.base}/deliveries`));
    return rows.length === count && rows.toSorted((a, b) => a.id - b.id);
  });

/** Rate windows follow the clock, so a test that must lie within one waits out the end of an hour. */
const awayFromTheHour = () => eventually(() => seconds() % 3_600 < 3_570);

function postChunked(hook, text) {
  return new Promise((resolve, reject) => {
    const sending = request(`${server.url}/api/v1/webhooks/${hook.key}`, { method: "POST", agent: false });
    sending.on("response", (response) => resolve(response.resume().statusCode)).on("error", reject);
    sending.write(text);
    sending.end();
  });
}

describe("a webhook's key", () => {
  test("is kept by enabling again, replaced by regenerating and erased by disabling, each at once", async () => {
    const hook = await webhook();
    const change = (verb) => server.api.post(`${hook.base}/${verb}`);
    const post = async (key) => (await server.api.as(null).post(`/webhooks/${key}`, {})).status;
    expect(hook.key).toMatch(/^wh_[0-9a-f]{32}$/);
    expect((await change("enable")).data).toMatchObject({ webhook_key: hook.key, webhook_enabled: true });
    expect(await post(hook.key)).toBe(200);
    const { webhook_key } = (await change("regenerate")).data;
    expect([await post(hook.key), await post(webhook_key)]).toEqual([404, 200]);
    expect((await change("disable")).data).toMatchObject({ webhook_key: null, webhook_enabled: false });
    expect([await post(webhook_key), await post("nonsense"), (await change("regenerate")).status]).toEqual([
      404, 404, 400,
    ]);
  });

  test("answers 404 while its trigger is disabled, and says so in the log", async () => {
    const hook = await webhook();
    await ok(server.api.post(`/triggers/${hook.ref}/disable`));
    expect((await hook.post({})).status).toBe(404);
    await ok(server.api.post(`/triggers/${hook.ref}/enable`));
    expect((await hook.post({})).status).toBe(200);
    expect((await logOf(hook, 2))[0]).toMatchObject({
      status_code: 404,
      error_message: expect.stringContaining("disabled"),
      event_id: null,
    });
  });
});

describe("an accepted request", () => {
  test("is an event at once, with its headers and query but no credentials", async () => {
    const hook = await webhook();
    const headers = {
      Authorization: "Bearer a",
      Cookie: "a=b",
      "X-Api-Key": "a",
      "X-Original-Uri": hook.key,
      "X-Kind": "push",
    };
    const { body } = await hook.post(
      { payload: { a: 1 }, source_ip: "203.0.113.9" },
      headers,
      "?env=prod&access_token=a",
    );
    expect(body).toMatchObject({ ...body.data, trigger_ref: hook.ref, duplicate: false });
    const { config, ...rest } = await event(body.event_id);
    expect(rest).toMatchObject({ trigger: hook.id, source_ref: "webhook", payload: { a: 1 } });
    expect(config).toMatchObject({
      source: "webhook",
      source_ip: "127.0.0.1",
      received_at: body.received_at,
    });
    expect(config.query).toEqual({ env: "prod" });
    expect(Object.keys(config.headers).filter((name) => /^(x-|auth|cookie)/.test(name))).toEqual(["x-kind"]);
  });

  test("may be a form, multipart, UTF-16, Latin-1 or gzip", async () => {
    const hook = await webhook();
    const form = new FormData();
    form.append("a", "é");
    const replies = await Promise.all([
      hook.post(new URLSearchParams({ a: "é" })),
      hook.post(form),
      hook.post(Buffer.from('\ufeff{"a":"é"}', "utf16le")),
      hook.post(Buffer.from('{"a":"é"}', "latin1"), {
        "content-type": "application/json; charset=iso-8859-1",
      }),
      hook.post(gzipSync('{"a":"é"}'), { "content-encoding": "gzip" }),
    ]);
    for (const reply of replies)
      expect((await event((await ok(reply)).event_id)).payload).toEqual({ a: "é" });
  });

  test("comes back equal to what was sent, for every example payload of GitHub's", async () => {
    const hook = await webhook({ hmac: { scheme: "github" } });
    const examples = createRequire(import.meta.url)("@octokit/webhooks-examples").flatMap(
      (kind) => kind.examples,
    );
    expect(examples.length).toBeGreaterThan(300);
    const sendRest = async () => {
      for (let example = examples.pop(); example; example = examples.pop()) {
        const text = JSON.stringify(example);
        const { event_id } = await ok(
          hook.post(text, { "X-Hub-Signature-256": await sign(hook.secret, text) }),
        );
        expect(JSON.stringify((await event(event_id)).payload)).toBe(text);
      }
    };
    await Promise.all(Array.from({ length: 8 }, sendRest));
  });
});

describe("the size limit", () => {
  test("holds with or without a declared length, and can be raised to 10 MB at once", async () => {
    const hook = await webhook({ payload_size_limit_kb: 1 });
    const text = (bytes) => JSON.stringify("x".repeat(bytes - 2));
    expect(statuses([await hook.post(text(1024)), await hook.post(text(1025))])).toEqual([200, 413]);
    expect(await postChunked(hook, text(2000))).toBe(413);
    await hook.configure({ payload_size_limit_kb: 10_240 });
    expect(await postChunked(hook, text(2000))).toBe(200);
    const { event_id } = await ok(hook.post(text(10 * 2 ** 20)));
    await logOf(hook, 5);
    expect((await event(event_id)).payload).toHaveLength(10 * 2 ** 20 - 2);
  });

  test("refuses a small gzip that would inflate to 1 GB", async () => {
    const hook = await webhook({ payload_size_limit_kb: 2_048 });
    const member = gzipSync(Buffer.alloc(2 ** 24, 32));
    const reply = await hook.post(Buffer.concat(Array(64).fill(member)), { "content-encoding": "gzip" });
    expect(reply.body).toMatchObject({ status: 413, error: expect.stringContaining("decompressed") });
  });
});

describe("the address list", () => {
  test("goes by the socket, whatever the headers claim", async () => {
    const hook = await webhook({ ip_whitelist: ["203.0.113.0/24", "2001:db8::/32"] });
    for (const name of [
      "X-Forwarded-For",
      "X-Real-IP",
      "CF-Connecting-IP",
      "True-Client-IP",
      "MF-Client-IP",
    ]) {
      expect((await hook.post({}, { [name]: "203.0.113.9" })).status).toBe(403);
    }
    expect((await hook.post({}, { "MF-CF-Blob": '{"clientIp":"203.0.113.9:1"}' })).status).toBe(403);
    await hook.configure({ ip_whitelist: ["127.0.0.0/8"] });
    expect((await hook.post({})).status).toBe(200);
  });
});

describe("signatures", () => {
  const body = '{"id":"evt_1", "event_id":"Ev1", "note":"é"}';
  const slack = (secret, text, time) => ({
    "X-Slack-Request-Timestamp": String(time),
    "X-Slack-Signature": `v0=${hex(secret, `v0:${time}:${text}`)}`,
  });
  const signers = {
    generic: (secret) => ({ "X-Webhook-Signature": hex(secret, body).toUpperCase(), "Idempotency-Key": "1" }),
    github: async (secret) => ({ "X-Hub-Signature-256": await sign(secret, body), "X-GitHub-Delivery": "1" }),
    gitlab: (secret) => ({ "X-Gitlab-Token": secret, "Idempotency-Key": "1" }),
    stripe: (secret, timestamp) => ({
      "Stripe-Signature": Stripe.webhooks.generateTestHeaderString({ payload: body, secret, timestamp }),
    }),
    slack: (secret, time) => slack(secret, body, time),
    standard: (secret, time) => ({
      "webhook-id": "msg_1",
      "webhook-timestamp": String(time),
      "webhook-signature": `v1,b2xk ${new Webhook(secret).sign("msg_1", new Date(time * 1000), body)}`,
    }),
  };

  test.each(Object.keys(signers))(
    "of the %s scheme are checked, and a repeat is known by its id",
    async (scheme) => {
      const secret = `whsec_${btoa("a secret of some length")}`;
      const hook = await webhook({ hmac: { scheme, secret } });
      const headers = await signers[scheme](secret, seconds());
      const forged = await signers[scheme](`whsec_${btoa("another secret")}`, seconds());
      expect(statuses([await hook.post(body), await hook.post(body, forged)])).toEqual([401, 401]);
      if (scheme !== "gitlab") expect((await hook.post(`${body} `, headers)).status).toBe(401);
      const first = await ok(hook.post(body, headers));
      expect(await ok(hook.post(body, headers))).toMatchObject({ event_id: first.event_id, duplicate: true });
      expect(JSON.stringify((await event(first.event_id)).config)).not.toMatch(/signature|token/);
    },
  );

  test.each(["stripe", "slack", "standard"])(
    "of the %s scheme are refused when an hour off",
    async (scheme) => {
      const hook = await webhook({ hmac: { scheme } });
      const sentAt = (offset) => hook.post(body, signers[scheme](hook.secret, seconds() + offset));
      expect((await sentAt(-3_600)).body).toMatchObject({
        status: 401,
        error: expect.stringContaining("timestamp"),
      });
      expect(statuses([await sentAt(3_600), await sentAt(-200)])).toEqual([401, 200]);
    },
  );

  test("must use the configured algorithm", async () => {
    const hook = await webhook({ hmac: { algorithm: "sha512", secret: "s" } });
    const using = (algorithm) =>
      hook.post(body, { "X-Webhook-Signature": `${algorithm}=${hex("s", body, algorithm)}` });
    expect(statuses([await using("sha512"), await using("sha1"), await using("sha256")])).toEqual([
      200, 401, 401,
    ]);
  });

  test("are needed for Slack's handshake, which makes no event", async () => {
    const hook = await webhook({ hmac: { scheme: "slack" } });
    const text = '{"type":"url_verification","challenge":"abc"}';
    expect((await hook.post(text)).status).toBe(401);
    expect((await hook.post(text, slack(hook.secret, text, seconds()))).body).toEqual({ challenge: "abc" });
    expect((await logOf(hook, 2))[1]).toMatchObject({ status_code: 200, event_id: null });
  });

  test("take a generated secret that is shown once, and an old one for as long as was asked", async () => {
    const hook = await webhook({ hmac: {} });
    const under = async (secret) =>
      (await hook.post(body, { "X-Webhook-Signature": hex(secret, body) })).status;
    expect(hook.secret).toMatch(/^[0-9a-f]{128}$/);
    const shown = await ok(server.api.get(`${hook.base}/config`));
    expect(shown.hmac).toMatchObject({ secret: null, secret_set: true });
    expect(await hook.configure(shown)).toEqual(shown);
    await hook.configure({ hmac: { secret: "second", previous_valid_seconds: 600 } });
    expect([await under(hook.secret), await under("second")]).toEqual([200, 200]);
    await hook.configure({ hmac: { secret: "third" } });
    expect([await under(hook.secret), await under("second"), await under("third")]).toEqual([401, 401, 200]);
    await hook.configure({ hmac: null });
    expect((await hook.post(body)).status).toBe(200);
  });
});

describe("the rate limit", () => {
  test("is exact under concurrent requests, and not used up by forged ones", async () => {
    const hook = await webhook({
      hmac: { scheme: "gitlab" },
      rate_limit: { requests: 25, window_seconds: 3_600 },
    });
    await awayFromTheHour();
    const sent = Array.from({ length: 90 }, (_, n) =>
      hook.post({}, { "X-Gitlab-Token": n % 3 ? hook.secret : "no" }),
    );
    const replies = await Promise.all(sent);
    expect([200, 401, 429].map((status) => countOf(replies, status))).toEqual([25, 30, 35]);
    const wait = Number(replies.find(({ status }) => status === 429).headers.get("retry-after"));
    expect(Math.abs(3_600 - (seconds() % 3_600) - wait)).toBeLessThan(60);
  });

  test("is shared out among shards, and a delivery id always finds its own", async () => {
    const hook = await webhook({ shards: 4, rate_limit: { requests: 10, window_seconds: 3_600 } });
    const { ref } = await rule(hook.ref);
    await awayFromTheHour();
    expect(countOf(await Promise.all(Array.from({ length: 40 }, () => hook.post({}))), 200)).toBe(10);
    await hook.configure({ rate_limit: null });
    const sendAll = () =>
      Promise.all(Array.from({ length: 12 }, (_, n) => ok(hook.post({}, { "Idempotency-Key": `${n}` }))));
    const ids = (await sendAll()).map(({ event_id }) => event_id);
    expect((await sendAll()).map(({ event_id }) => event_id)).toEqual(ids);
    expect(await stats(hook)).toMatchObject({
      total_requests: 64,
      duplicate_requests: 12,
      failed_requests: 30,
    });
    await ok(server.api.post(`/rules/${ref}/disable`));
    for (let n = 0; n < 4; n++)
      expect((await trace((await ok(hook.post({}))).event_id))[0].outcome).toBe("disabled");
  });
});

describe("delivery ids", () => {
  test("let one of several copies through, tell long numbers apart, and expire", async () => {
    const hook = await webhook({ dedupe: { path: "order.id" } });
    const send = (digit) => ok(hook.post(`{"order":{"id":820252273144552554${digit}}}`));
    const copies = await Promise.all([2, 2, 2, 2, 3].map(send));
    expect(new Set(copies.map(({ event_id }) => event_id)).size).toBe(2);
    expect(copies.filter(({ duplicate }) => !duplicate)).toHaveLength(2);
    await hook.configure({ dedupe: { path: "order.id", window_seconds: 1 } });
    await eventually(async () => !(await send(2)).duplicate);
  });
});

describe("the delivery log", () => {
  test("shows the checks in their order, and a refused request makes no event", async () => {
    const hook = await webhook({
      payload_size_limit_kb: 1,
      ip_whitelist: ["::2"],
      hmac: { scheme: "gitlab" },
      rate_limit: { requests: 2, window_seconds: 3_600 },
    });
    const signed = { "X-Gitlab-Token": hook.secret, "User-Agent": "tester" };
    await awayFromTheHour();
    await hook.post("{".repeat(2_000));
    await hook.post("{");
    await hook.configure({ ip_whitelist: ["127.0.0.1"] });
    await hook.post("{");
    await hook.post("{", signed);
    const { event_id } = await ok(hook.post("{}", signed));
    await hook.post("{", signed);
    expect(await logOf(hook, 6)).toMatchObject([
      { status_code: 413, payload_size_bytes: 2_000, ip_allowed: null },
      { status_code: 403, ip_allowed: false, hmac_verified: null, source_ip: "127.0.0.1" },
      { status_code: 401, ip_allowed: true, hmac_verified: false },
      { status_code: 400, hmac_verified: true, error_message: expect.stringContaining("Invalid JSON") },
      { status_code: 200, event_id, error_message: null, user_agent: "tester", rate_limited: false },
      { status_code: 429, rate_limited: true, event_id: null },
    ]);
    expect(await ok(server.api.get(`/events?trigger=${hook.id}`))).toMatchObject([
      { id: event_id, has_payload: true },
    ]);
    expect(await stats(hook)).toMatchObject({
      total_requests: 6,
      successful_requests: 1,
      failures_by_cause: { too_large: 1, address: 1, signature: 1, body: 1, rate_limit: 1 },
    });
  });
});

describe("a webhook's config", () => {
  test.each([
    [{ ip_whitelist: ["10.0.0.0/33"] }, "ip_whitelist.0"],
    [{ ip_whitelist: [] }, "ip_whitelist"],
    [{ rate_limit: { requests: 10_001 } }, "rate_limit.requests"],
    [{ rate_limit: { requests: 2 }, shards: 3 }, "shards"],
    [{ hmac: { scheme: "github", algorithm: "sha1" } }, "hmac.algorithm"],
    [{ hmac: { scheme: "standard", secret: "not base64!" } }, "hmac.secret"],
    [{ payload_size_limit_kb: 10_241 }, "payload_size_limit_kb"],
    [{ dedupe: { header: "a", path: "b" } }, "dedupe"],
  ])("is refused as %j", async (config, field) => {
    const reply = await server.api.put("/triggers/core.alert/webhooks/config", config);
    expect([reply.status, Object.keys(reply.body.details)]).toEqual([400, [field]]);
  });
});

test("a guard is set and switched off with op, as any nullable field is", async () => {
  const hook = await webhook({ hmac: { secret: "s" } });
  const changes = { hmac: { op: "clear" }, rate_limit: { op: "set", value: { requests: 7 } } };
  const config = await ok(server.api.put(`${hook.base}/config`, changes));
  expect(config).toMatchObject({ hmac: null, rate_limit: { requests: 7 } });
});

test("the rate window and delivery ids outlast a crash", async () => {
  const hook = await webhook({ rate_limit: { requests: 3, window_seconds: 3_600 } });
  await awayFromTheHour();
  const { event_id } = await ok(hook.post({}, { "Idempotency-Key": "a" }));
  await ok(hook.post({}));
  await server.kill();
  await server.start();
  expect(await ok(hook.post({}, { "Idempotency-Key": "a" }))).toMatchObject({ event_id, duplicate: true });
  expect((await hook.post({})).status).toBe(429);
});
