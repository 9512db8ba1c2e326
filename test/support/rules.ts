import { expect } from "vitest";
import { eventually } from "./eventually.ts";
import type { TestServer } from "./server.ts";

let made = 0;

/** Shorthands for tests about webhooks and rules. Triggers and rules go in one pack, which is made on first use. */
export function rulesOf(server: () => TestServer, pack_ref = "hooks") {
  let pack: Promise<unknown> | undefined;
  const ok = async (pending) => {
    const reply = await pending;
    expect(reply.status, reply.text).toBeLessThan(300);
    return reply.data;
  };
  const create = async (path: string, body: object) => {
    pack ??= ok(server().api.post("/packs", { ref: pack_ref, label: pack_ref }));
    await pack;
    const ref = `${pack_ref}.${path.slice(1, -1)}${++made}`;
    return ok(server().api.post(path, { ref, pack_ref, label: ref, ...body }));
  };
  const trace = async (event: number) => (await ok(server().api.get(`/events/${event}/trace`))).rules;
  return {
    ok,
    create,
    trace,
    /** A new trigger with a webhook. `post` sends to it, with no token. */
    async webhook(config?: object, trigger: object = {}) {
      const { ref, id } = await create("/triggers", trigger);
      const base = `/triggers/${ref}/webhooks`;
      const { webhook_key: key } = await ok(server().api.post(`${base}/enable`));
      const configure = (body: object) => ok(server().api.put(`${base}/config`, body));
      const secret = config && (await configure(config)).hmac?.secret;
      const post = (body?: unknown, headers?: Record<string, string>, query = "") =>
        server().api.as(null).post(`/webhooks/${key}${query}`, body, headers);
      return { ref, id, key, base, secret, configure, post };
    },
    rule: (trigger_ref: string, body: object = {}) =>
      create("/rules", { trigger_ref, action_ref: "core.noop", ...body }),
    event: (id: number) => ok(server().api.get(`/events/${id}`)),
    /** The execution that the event's only firing rule led to; with `wait`, once it has ended. */
    async executionOf(event: number, wait = 0) {
      const id = await eventually(
        async () => (await trace(event)).find(({ fired }) => fired)?.execution ?? null,
      );
      return ok(server().api.get(`/executions/${id}?wait=${wait}`));
    },
  };
}
