import { beforeAll, expect, test } from "vitest";
import { filesHolding } from "../support/files-holding.ts";
import { eventually, startServer } from "../support/index.ts";
import { rulesOf } from "../support/rules.ts";
import { grant, userWith } from "../support/users.ts";
import { answers, created, make, ok, REDACTED } from "./support.ts";

const [FIRST_KEY, SECOND_KEY] = ["1".repeat(64), "2".repeat(64)];
const SECRETS = Object.fromEntries(
  ["templated", "fetched", "config", "literal", "sensor", "webhook", "password"].map((name) => [
    name,
    `${name}-${crypto.randomUUID()}`,
  ]),
);
const secret = { type: "string", secret: true };

/** Prints each secret that it was given or can fetch, and then their length, which shows that they arrived. */
const TELLS_ALL = `
fetch() { curl -sf --noproxy '*' -H @<(printf 'Authorization: Bearer %s' "$ATTUNE_API_TOKEN") "$ATTUNE_API_URL/api/v1/$1"; }
all="$url $pin $(fetch keys/safe.fetched | grep -o 'fetched-[0-9a-f-]*') $(fetch packs/safe | grep -o 'config-[0-9a-f-]*')"
echo "$all"; echo "$all" >&2; echo "\${#all}"`;

let server;
let hook;
const { webhook, rule, executionOf } = rulesOf(() => server);

beforeAll(async () => {
  server = await startServer({ env: { ATTUNE_ENCRYPTION_KEY: FIRST_KEY } });
  const { api } = server;
  await created(
    api.post("/packs", {
      ref: "safe",
      label: "Safe",
      conf_schema: { token: secret },
      config: { token: SECRETS.config },
    }),
  );
  for (const name of ["templated", "fetched"])
    await created(make(api, "keys", `safe.${name}`, { value: SECRETS[name], encrypted: true }));
  await created(
    make(api, "actions", "safe.action", {
      entrypoint: TELLS_ALL,
      output_format: "text",
      param_schema: { url: { type: "string" }, pin: secret },
    }),
  );
  await created(make(api, "triggers", "safe.trigger"));
  await created(
    make(api, "sensors", "safe.sensor", {
      param_schema: { token: secret },
      config: { token: SECRETS.sensor },
    }),
  );
  await created(api.post("/identities", { login: "keeper", password: SECRETS.password }));
  hook = await webhook({ hmac: { scheme: "gitlab", secret: SECRETS.webhook } });
  const { ref, action_params } = await rule(hook.ref, {
    action_ref: "safe.action",
    action_params: { pin: SECRETS.literal },
  });
  // Both go back as they were read, so the runs below also show that a redacted marker keeps its secret.
  await ok(
    api.put(`/rules/${ref}`, { action_params: { ...action_params, url: "{{ keystore.safe.templated }}" } }),
  );
  await ok(api.put("/packs/safe", { config: { token: REDACTED, more: 1 } }));
});

async function expectRunWithEverySecret() {
  const { event_id } = await ok(hook.post({}, { "x-gitlab-token": SECRETS.webhook }));
  const execution = await executionOf(event_id, 90);
  const { length } = [SECRETS.templated, SECRETS.literal, SECRETS.fetched, SECRETS.config].join(" ");
  expect(execution.result.stdout, JSON.stringify(execution)).toBe(
    `${"******** ".repeat(4).trim()}\n${length}\n`,
  );
  expect(execution.config).toEqual({ url: REDACTED, pin: REDACTED });
  return execution;
}

test("an encrypted value reads as null without decrypt, is left out of lists, and survives being sent back", async () => {
  const user = await userWith(server, grant("keys", "read update"));
  const key = await ok(user.get("/keys/safe.fetched"));
  expect(key).toMatchObject({ encrypted: true, value: null });
  await ok(user.put("/keys/safe.fetched", { ...key, name: "renamed" }));
  expect((await ok(server.api.get("/keys/safe.fetched"))).value).toBe(SECRETS.fetched);
  for (const row of await ok(server.api.get("/keys"))) expect(row).not.toHaveProperty("value");
});

test("after a run that used and printed them, no secret is in clear anywhere in the data directory or the log", async () => {
  const { id } = await expectRunWithEverySecret();
  await eventually(async () =>
    (await ok(server.api.get("/executions?status=completed"))).some((row) => row.id === id),
  );
  const holding = (text: string) => filesHolding(server.dataDir, text);
  expect(holding("safe.templated")).not.toEqual([]);
  for (const text of Object.values(SECRETS)) {
    expect(holding(text), text).toEqual([]);
    expect(server.output).not.toContain(text);
  }
});

test("a changed key reaches the next event's run", async () => {
  SECRETS.templated += "-longer";
  await ok(server.api.put("/keys/safe.templated", { value: SECRETS.templated }));
  await expectRunWithEverySecret();
});

test("after rotation every secret opens without the old master key", async () => {
  await server.restart({
    slots: 0,
    env: { ATTUNE_ENCRYPTION_KEY: SECOND_KEY, ATTUNE_PREVIOUS_ENCRYPTION_KEYS: FIRST_KEY },
  });
  expect(await ok(server.api.post("/keys/rotate"))).toMatchObject({ resealed: 6, remaining: 0 });
  await server.restart({ slots: 2, env: { ATTUNE_ENCRYPTION_KEY: SECOND_KEY } });
  expect(await ok(server.api.post("/keys/rotate"))).toMatchObject({ resealed: 0, remaining: 0 });
  await expectRunWithEverySecret();
  await answers(200, server.api.put("/sensors/safe.sensor", { config: { token: REDACTED } }));
});
