import { expect } from "vitest";
import { executionsOf } from "../queue/support.ts";
import { eventually } from "../support/index.ts";
import { ScriptedRunner, TestSocket } from "../support/scripted-runner.ts";

export const GRACE_MS = 3000;
export const SHORT_GRACE = { ATTUNE_RUNNER_GRACE_SECONDS: String(GRACE_MS / 1000) };

/** Shorthands for tests that share a server, each in a pool and a pack of its own. */
export function poolsOf(server) {
  const executions = executionsOf(server);
  const { created, read } = executions;
  let count = 0;

  async function scene(actionFields = {}) {
    const pool = `p${++count}`;
    const trigger_ref = `${pool}.tick`;
    const worker_selector = { pool };
    await executions.pack(pool);
    const action = (name, entrypoint, more = {}) =>
      executions.action(`${pool}.${name}`, entrypoint, { worker_selector, ...more });
    await action("job", "true", actionFields);
    const rule = (name, more = {}) =>
      created("/rules", {
        ref: `${pool}.${name}`,
        pack_ref: pool,
        label: name,
        trigger_ref,
        action_ref: `${pool}.job`,
        ...more,
      });
    return {
      pool,
      action,
      rule,
      trigger_ref,
      join: (hello = {}) => ScriptedRunner.join(server(), pool, { name: pool, ...hello }),
      execute: (parameters = {}, more = {}) => executions.execute(`${pool}.job`, parameters, more),
      async sensor(entrypoint, more = {}) {
        await created("/triggers", {
          ref: trigger_ref,
          pack_ref: pool,
          label: "tick",
          param_schema: { every: { type: "integer" } },
        });
        const fields = {
          pack_ref: pool,
          label: "sensor",
          runtime_ref: "core.shell",
          trigger_ref,
          worker_selector,
        };
        return (await created("/sensors", { ref: `${pool}.sensor`, entrypoint, ...fields, ...more })).ref;
      },
    };
  }

  const waitsFor = ({ id }, reason) =>
    eventually(async () => expect((await read(id)).waiting_reason).toEqual(reason));
  const worker = async ({ id }) => (await server().api.get(`/workers/${id}`)).data;

  async function alertsAbout(component) {
    const { data } = await server().api.get("/events?trigger_ref=core.alert&per_page=100");
    const events = await Promise.all(data.map(({ id }) => server().api.get(`/events/${id}`)));
    return events.map((event) => event.data.payload).filter((alert) => alert.component_ref === component);
  }

  async function subscribe(token, ...filters) {
    const socket = await new TestSocket(`${server().url}/ws`, token).opened();
    for (const filter of filters) {
      socket.send({ type: "subscribe", filter });
      await socket.take("subscribed");
    }
    return socket;
  }

  return { ...executions, scene, waitsFor, worker, alertsAbout, subscribe };
}

/** Reads a response as it comes. `events` are its server-sent events so far. */
export function reading(response) {
  const stream = {
    text: "",
    get events() {
      const blocks = stream.text
        .split("\n\n")
        .slice(0, -1)
        .filter((block) => !block.startsWith(":"));
      const values = (block, field) =>
        [...block.matchAll(new RegExp(`^${field}: (.*)$`, "gm"))].map((match) => match[1]);
      return blocks.map((block) => ({
        event: values(block, "event")[0],
        id: values(block, "id")[0],
        data: values(block, "data").join("\n"),
      }));
    },
    ended: (async () => {
      for await (const text of response.body.pipeThrough(new TextDecoderStream())) stream.text += text;
    })().catch(() => {}),
  };
  return stream;
}
