import { expect } from "vitest";
import { eventually } from "../support/index.ts";

const NOW = `echo "\${EPOCHREALTIME/./}"`;

/** Prints when it began and when it ended, in microseconds, so that order and overlap are seen from outside. */
export const timed = (seconds = 0) => `${NOW}; ${seconds ? `sleep ${seconds}; ` : ""}${NOW}`;

export function spanOf(execution) {
  const [start, end] = execution.result.stdout.trim().split("\n").map(BigInt);
  return { start, end };
}

export function mostAtOnce(executions) {
  const spans = executions.map(spanOf);
  return Math.max(
    ...spans.map(({ start }) => spans.filter((other) => other.start <= start && start < other.end).length),
  );
}

export function idsByStart(executions) {
  return executions.toSorted((a, b) => Number(spanOf(a).start - spanOf(b).start)).map(({ id }) => id);
}

/** Shorthands over a server's API, for tests about executions. */
export function executionsOf(server) {
  const created = async (path, body) => {
    const reply = await server().api.post(path, body);
    expect(reply.status, reply.text).toBe(201);
    return reply.data;
  };
  const read = async (id, query = "") => (await server().api.get(`/executions/${id}${query}`)).data;
  return {
    created,
    read,
    pack: (ref) => created("/packs", { ref, label: ref }),
    action: (ref, entrypoint, more = {}) =>
      created("/actions", {
        ref,
        pack_ref: ref.split(".")[0],
        label: ref,
        entrypoint,
        output_format: "text",
        ...more,
      }),
    policy: (ref, body) => created("/policies", { ref, ...body }),
    execute: (action_ref, parameters = {}, more = {}) =>
      created("/executions/execute", { action_ref, parameters, ...more }),
    ended: ({ id }) => read(id, "?wait=120"),
    reaches: ({ id }, status) => eventually(async () => (await read(id)).status === status),
    queue: (action, verb) => server().api.post(`/admin/executor/queues/${action}/${verb}`),
    cancel: ({ id }) => server().api.post(`/executions/${id}/cancel`),
  };
}
