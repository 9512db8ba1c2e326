import { beforeAll, describe, expect, test } from "vitest";
import { filesHolding } from "../support/files-holding.ts";
import { eventually, startServer } from "../support/index.ts";
import { rulesOf } from "../support/rules.ts";
import { grant, userWith } from "../support/users.ts";

const REDACTED = { $attune_secret: true, redacted: true };

let server;
const { ok, create, webhook, rule, event, trace, executionOf } = rulesOf(() => server);
beforeAll(async () => {
  server = await startServer();
});

const send = async (hook, ...request) => (await ok(hook.post(...request))).event_id;
const verdicts = async (id) => Object.fromEntries((await trace(id)).map((entry) => [entry.rule_ref, entry]));
const fires = async (hook, ...request) => (await trace(await send(hook, ...request)))[0].fired;
const printer = (more) => create("/actions", { entrypoint: "cat", output_format: "text", ...more });
const key = (ref, value, encrypted) =>
  ok(server.api.post("/keys", { ref, name: ref, value, encrypted, owner_type: "system" }));
const listed = (path, count) =>
  eventually(async () => {
    const rows = await ok(server.api.get(path));
    return rows.length === count && rows;
  });

describe("a rule that fires", () => {
  test("hands the action its data unchanged: long numbers, braces, quotes and 200 KB of text", async () => {
    const hook = await webhook();
    const action_params = {
      id: "{{ event.payload.id }}",
      nested: { a: ["{{ event.payload.a }}"], b: "{{ event.payload.b }}" },
    };
    await rule(hook.ref, { action_ref: (await printer()).ref, action_params });
    const data = '"a":"{{ foo.bar }}","b":"say \\"hi\\"; $(id)"';
    const execution = await executionOf(await send(hook, `{"id":8202522731445525542,${data}}`), 60);
    const expected = '{"id":8202522731445525542,"nested":{"a":["{{ foo.bar }}"],"b":"say \\"hi\\"; $(id)"}}';
    expect(execution.result.stdout.trim()).toBe(expected);
    expect((await server.api.get(`/executions/${execution.id}`)).text).toContain(expected);
    expect((await server.api.get(`/enforcements/${execution.enforcement}`)).text).toContain(expected);

    const large = await executionOf(await send(hook, { a: "x".repeat(200_000) }), 60);
    expect(large.status).toBe("completed");
  });

  test("leaves an enforcement that leads from the event to the execution", async () => {
    const hook = await webhook();
    const conditions = { var: "0.data", "==": "val" };
    const saved = await rule(hook.ref, {
      conditions,
      action_params: { message: "{{ event.payload[0].data }}{{ event.payload.no }}" },
    });
    const id = await send(hook, [{ data: "val" }]);
    const execution = await executionOf(id);
    expect(await ok(server.api.get(`/enforcements/${execution.enforcement}`))).toMatchObject({
      rule: saved.id,
      event: id,
      execution: execution.id,
      status: "processed",
      condition: "all",
      conditions,
      config: { message: "val" },
      payload: [{ data: "val" }],
      warnings: [expect.stringContaining("event.payload.no is missing")],
    });
    for (const filter of [`rule_id=${saved.id}`, `event=${id}`, `trigger_ref=${hook.ref}&status=processed`]) {
      expect(await listed(`/enforcements?${filter}`, 1)).toMatchObject([{ id: execution.enforcement }]);
    }
  });

  test("reaches the queue in the order that a burst of events was accepted", async () => {
    const hook = await webhook();
    const action = await printer();
    await ok(server.api.post(`/admin/executor/queues/${action.ref}/pause`));
    await rule(hook.ref, { action_ref: action.ref });
    const accepted = await Promise.all(Array.from({ length: 60 }, () => send(hook, {})));
    const fired = await listed(`/enforcements?trigger_ref=${hook.ref}&status=processed&per_page=100`, 60);
    const inQueueOrder = fired.toSorted((a, b) => a.execution - b.execution).map((row) => row.event);
    expect(inQueueOrder).toEqual(accepted.toSorted((a, b) => a - b));
  });

  test("is not held up by another's fault, which becomes a failed execution that names the field", async () => {
    const hook = await webhook();
    const broken = await rule(hook.ref, { action_params: { message: "{{ event.payload.n + 'x' }}" } });
    const mistyped = await rule(hook.ref, { action_params: { exit_code: "{{ event.payload.word }}" } });
    const sound = await rule(hook.ref);
    const id = await send(hook, { n: 1, word: "one" });
    const ended = async ({ ref }) => {
      const execution = await eventually(async () => (await verdicts(id))[ref].execution);
      return ok(server.api.get(`/executions/${execution}?wait=60`));
    };
    expect(await ended(broken)).toMatchObject({
      status: "failed",
      result: { error: expect.stringContaining("action_params.message") },
    });
    expect(await ended(mistyped)).toMatchObject({
      status: "failed",
      result: { error: expect.stringContaining("exit_code") },
    });
    expect((await ended(sound)).status).toBe("completed");
  });

  test("sees each change to the catalog at the next event", async () => {
    const hook = await webhook();
    await key("greeting", "hello", false);
    const { ref } = await rule(hook.ref, {
      action_params: { message: "{{ keystore.greeting }} {{ pack.config.name }}" },
    });
    const message = async () => (await executionOf(await send(hook, {}))).config.message;
    expect(await message()).toBe("hello ");
    await ok(server.api.put("/keys/greeting", { value: "goodbye" }));
    await ok(server.api.put("/packs/hooks", { config: { name: "world" } }));
    expect(await message()).toBe("goodbye world");
    await ok(server.api.post(`/rules/${ref}/disable`));
    expect(await trace(await send(hook, {}))).toMatchObject([{ fired: false, outcome: "disabled" }]);
  });

  test("stops firing itself after 32 executions", async () => {
    const { ref } = await create("/triggers", {});
    const action = await create("/actions", {
      entrypoint: `curl -sSf -H "Authorization: Bearer $ATTUNE_API_TOKEN" -d '{"trigger_ref":"${ref}"}' "$ATTUNE_API_URL/api/v1/events"`,
    });
    await rule(ref, { action_ref: action.ref });
    await ok(server.api.post("/events", { trigger_ref: ref }));
    const [failed] = await listed(`/executions?action_ref=${action.ref}&status=failed`, 1);
    expect((await ok(server.api.get(`/executions/${failed.id}`))).result.error).toContain("32 times");
    await listed(`/executions?action_ref=${action.ref}&status=completed&per_page=100`, 32);
  });
});

describe("a secret", () => {
  test("is masked in the execution, the enforcement, the trace and the tools, and stored nowhere in clear", async () => {
    const secret = `s3cret-${crypto.randomUUID()}`;
    await key("api_token", secret, true);
    const hook = await webhook({ hmac: { scheme: "gitlab", secret } });
    const action = await printer({ param_schema: { password: { secret: true }, literal: { secret: true } } });
    const action_params = {
      url: "https://example.com/?t={{ keystore.api_token }}",
      password: "{{ event.payload.word }}",
      literal: secret,
    };
    const throttle = { window_seconds: 600, key: "{{ keystore.api_token }}" };
    const saved = await rule(hook.ref, { action_ref: action.ref, action_params, throttle });
    await rule(hook.ref, { conditions: { expression: "event.payload.word == keystore.api_token" } });

    const id = await send(hook, { word: "open" }, { "X-Gitlab-Token": secret });
    const execution = await executionOf(id, 60);
    const masked = { url: REDACTED, password: REDACTED, literal: REDACTED };
    expect(execution).toMatchObject({ status: "completed", config: masked });
    expect((await ok(server.api.get(`/enforcements/${execution.enforcement}`))).config).toEqual(masked);
    expect(
      (await ok(server.api.post(`/rules/${saved.ref}/test`, { payload: { word: "a" } }))).action_params,
    ).toEqual(masked);
    await listed(`/events?trigger_ref=${hook.ref}`, 1);
    expect(
      (await ok(server.api.post("/rules/backtest", { ref: saved.ref }))).samples[0].action_params,
    ).toEqual(masked);
    expect(JSON.stringify([await trace(id), await event(id), execution])).not.toContain(secret);
    expect(filesHolding(server.dataDir, secret)).toEqual([]);
  });
});

describe("the trace", () => {
  test("says which clause failed and which value was found", async () => {
    const hook = await webhook();
    const cold = await rule(hook.ref, { conditions: { "<": [{ var: "temperature" }, 15] } });
    const zoned = await rule(hook.ref, { trigger_params: { "host.zone": ["eu", "us"], min_load: 2 } });
    const warm = await verdicts(await send(hook, { temperature: 21, host: { zone: "ap" } }));
    expect(warm[cold.ref]).toMatchObject({
      outcome: "not_matched",
      reason: expect.stringMatching(/temperature < 15.*21/),
    });
    expect(warm[zoned.ref].reason).toMatch(/host.zone.*trigger_params.*"ap"/);
    for (const payload of [{}, { temperature: null }])
      expect((await verdicts(await send(hook, payload)))[cold.ref].fired).toBe(false);
    const both = await trace(await send(hook, { temperature: 3, host: { zone: "eu" }, load: 2 }));
    expect(both.map(({ fired }) => fired)).toEqual([true, true]);
  });

  test("shows that a header matches in any letter case", async () => {
    const hook = await webhook();
    await rule(hook.ref, {
      conditions: [{ field: "event.headers.X-GitHub-Event", operator: "equals", value: "push" }],
    });
    expect([
      await fires(hook, {}, { "x-github-event": "push" }),
      await fires(hook, {}, { "x-github-event": "ping" }),
    ]).toEqual([true, false]);
  });
});

describe("saving a rule", () => {
  const save = (body) =>
    server.api.post("/rules", {
      ref: "core.mine",
      pack_ref: "core",
      label: "a",
      action_ref: "core.noop",
      trigger_ref: "core.alert",
      ...body,
    });

  test.each([
    [{ conditions: [{ field: "a", operator: "equals", valeu: 1 }] }, /conditions\.0.*valeu/],
    [{ action_params: { message: "{{ event.payload. }}" } }, /action_params\.message/],
    [{ throttle: { window_seconds: 1, key: "{{ evnt.id }}" } }, /throttle\.key/],
    [{ trigger_ref: "core.intervaltimer" }, /trigger_params\.interval: is required/],
    [
      { trigger_ref: "core.crontimer", trigger_params: { expression: "61 * * * *" } },
      /trigger_params\.expression/,
    ],
    [
      {
        trigger_ref: "core.crontimer",
        trigger_params: { expression: "* * * * *", timezone: "Mars/Olympus" },
      },
      /trigger_params\.timezone/,
    ],
  ])("refuses %j and says where", async (body, message) => {
    expect((await save(body)).body).toMatchObject({ status: 400, error: expect.stringMatching(message) });
  });

  test("warns of a filter on a field that the payload's schema lacks", async () => {
    const { status, body } = await save({ trigger_params: { severty: "error" } });
    expect([status, body.warnings]).toEqual([201, [expect.stringContaining("trigger_params.severty")]]);
  });
});

describe("an event from the API", () => {
  test("can address one rule, by id or by ref", async () => {
    const { ref: trigger_ref } = await create("/triggers", {});
    const [first, second] = [await rule(trigger_ref), await rule(trigger_ref)];
    const emit = (body) =>
      server.api.post("/events", { trigger_type: trigger_ref, payload: { a: 1 }, ...body });
    for (const address of [
      { trigger_instance_id: `rule_${second.id}` },
      { trigger_instance_id: `rule_${second.ref}` },
      { rule_ref: second.ref },
    ]) {
      const { status, data } = await emit(address);
      expect([status, data.rule, data.rule_ref]).toEqual([201, second.id, second.ref]);
      expect(Object.keys(await verdicts(data.id))).toEqual([second.ref]);
    }
    expect(
      Object.keys(await verdicts((await emit({ trigger_instance_id: "other" })).data.id)).sort(),
    ).toEqual([first.ref, second.ref].sort());
    await listed(`/events?rule_ref=${second.ref}&source=api`, 3);
    expect([
      (await emit({ rule_ref: "no.rule" })).status,
      (await emit({ trigger_ref: "no.trigger" })).status,
    ]).toEqual([404, 404]);
    await ok(server.api.post(`/triggers/${trigger_ref}/disable`));
    expect((await emit({})).body).toMatchObject({ status: 400, error: expect.stringContaining("disabled") });
  });
});

test("an event from the API is made once for each Idempotency-Key", async () => {
  const emit = async (key) =>
    (
      await ok(
        server.api.post("/events", { trigger_ref: "core.inquiry_resolved" }, { "Idempotency-Key": key }),
      )
    ).id;
  const [first, again, other] = await Promise.all(["a", "a", "b"].map(emit));
  expect([again === first, other === first]).toEqual([true, false]);
});

describe("the tools", () => {
  test("test says what would happen, and runs nothing", async () => {
    const hook = await webhook();
    const conditions = { expression: "event.headers['x-kind'] == 'push' and event.payload.n > 1" };
    const { ref } = await rule(hook.ref, {
      conditions,
      action_params: { exit_code: "{{ event.payload.n }}" },
    });
    const attempt = (n) =>
      ok(server.api.post(`/rules/${ref}/test`, { payload: { n }, headers: { "X-Kind": "push" } }));
    expect(await attempt(2)).toMatchObject({ matched: true, action_params: { exit_code: 2 } });
    const { reason } = (await trace(await send(hook, { n: 1 }, { "X-Kind": "push" })))[0];
    expect(await attempt(1)).toMatchObject({ matched: false, action_params: null, reason });
    await listed(`/events?trigger_ref=${hook.ref}`, 1);
    await listed(`/enforcements?rule_ref=${ref}`, 0);
  });

  test("backtest compares a draft with the saved rule on past events, large ones too", async () => {
    const hook = await webhook();
    const { ref } = await rule(hook.ref, {
      conditions: { var: "n", "<=": 2 },
      action_params: { message: "n={{ event.payload.n }}" },
    });
    const ids = [];
    for (const n of [1, 2, 3, 4]) ids.push(await send(hook, { n, padding: "x".repeat(n * 12_000) }));
    await listed(`/events?trigger_ref=${hook.ref}`, 4);
    expect(
      await ok(server.api.post("/rules/backtest", { ref, conditions: { var: "n", in: [2, 3] }, sample: 1 })),
    ).toMatchObject({
      events_checked: 4,
      matched: [ids[2], ids[1]],
      saved: { matched_count: 2, newly_matched: [ids[2]], no_longer_matched: [ids[0]] },
      samples: [
        { event: ids[3], matched: false },
        { event: ids[2], action_params: { message: "n=3" } },
      ],
    });
    expect(await ok(server.api.post("/rules/backtest", { trigger_ref: hook.ref, limit: 3 }))).toMatchObject({
      matched_count: 3,
      saved: null,
    });
    expect((await server.api.post("/rules/backtest", { ref, conditions: { nope: [] } })).status).toBe(400);
  });

  test("replay offers an old event, headers included, to the rules of today", async () => {
    const hook = await webhook();
    const old = await send(hook, { a: 1 }, { "X-Kind": "push" });
    const later = await rule(hook.ref, { conditions: { var: "event.headers.x-kind", "==": "push" } });
    await rule(hook.ref);
    const copy = await ok(server.api.post(`/events/${old}/replay`, { rule_ref: later.ref }));
    expect(copy).toMatchObject({ replay_of: old, payload: { a: 1 }, source_ref: "replay" });
    expect([await trace(old), await trace(copy.id)]).toMatchObject([
      [],
      [{ rule_ref: later.ref, fired: true }],
    ]);
  });

  test("replay takes the right to run what it may start, and a trace shows only the rules that one may read", async () => {
    const hook = await webhook();
    const [mine] = [await rule(hook.ref, { action_ref: "core.echo" }), await rule(hook.ref)];
    const id = await send(hook, {});
    const user = await userWith(
      server,
      grant("events", "read create"),
      grant("actions", "execute", { refs: ["core.echo"] }),
      grant("rules", "read", { refs: [mine.ref] }),
    );
    expect((await user.post(`/events/${id}/replay`)).status).toBe(403);
    expect((await user.post(`/events/${id}/replay`, { rule_ref: mine.ref })).status).toBe(201);
    expect(await ok(user.get(`/events/${id}/trace`))).toMatchObject({
      rules: [{ rule_ref: mine.ref }],
      omitted: 1,
    });
  });

  test("give a viewer no way to a key, a run or a counter", async () => {
    const viewer = await userWith(server, "core.viewer");
    await key("vault_code", "1234", true);
    const hook = await webhook();
    const conditions = { expression: "starts_with(keystore.vault_code, event.payload.guess)" };
    const { ref } = await rule(hook.ref, { conditions });
    const id = await send(hook, { guess: "9" });
    const refused = await Promise.all([
      viewer.post(`/rules/${ref}/test`, { payload: { guess: "1" } }),
      viewer.post("/rules/backtest", { trigger_ref: hook.ref, conditions }),
      viewer.post(`/events/${id}/replay`),
      viewer.post(`/rules/${ref}/counter/increment`),
    ]);
    expect(refused.map(({ status }) => status)).toEqual([403, 403, 403, 403]);
    expect((await viewer.post("/rules/backtest", { trigger_ref: hook.ref })).status).toBe(200);
  });
});
