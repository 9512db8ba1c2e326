import { createRequire } from "node:module";
import { expect, test } from "vitest";
import { needs, startServer } from "./support/index.ts";
import { rulesOf } from "./support/rules.ts";

const github = createRequire(import.meta.url)("@octokit/webhooks-examples");
const [push] = github.find(({ name }) => name === "push").examples;

test("a GitHub push to main prints the pusher's name, another branch does not, and a restart keeps it all", async (context) => {
  needs("bwrap")(context);
  const server = await startServer();
  const { webhook, rule, trace, event, executionOf } = rulesOf(() => server);
  const hook = await webhook();
  await rule(hook.ref, {
    conditions: { "==": [{ var: "ref" }, "refs/heads/main"] },
    action_ref: "core.echo",
    action_params: { message: "{{ event.payload.pusher.name }}" },
  });
  const pushTo = async (branch) => (await hook.post({ ...push, ref: `refs/heads/${branch}` })).data.event_id;
  const printed = { status: "completed", result: { stdout: `${push.pusher.name}\n`, sandbox: "bubblewrap" } };

  const [toMain, toOther] = [await pushTo("main"), await pushTo("other")];
  const execution = await executionOf(toMain, 60);
  expect(execution).toMatchObject(printed);

  await server.restart();
  expect(await executionOf(toMain)).toEqual(execution);
  expect((await event(toMain)).payload).toEqual({ ...push, ref: "refs/heads/main" });
  expect(await trace(toOther)).toMatchObject([{ fired: false, execution: null }]);
  expect(await executionOf(await pushTo("main"), 60)).toMatchObject(printed);
});
