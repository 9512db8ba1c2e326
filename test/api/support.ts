import { expect } from "vitest";
import type { Api, Reply } from "../support/index.ts";

export const REDACTED = { $attune_secret: true, redacted: true };

export async function answers(
  status: number,
  pending: Promise<Reply>,
  saying?: string | RegExp,
): Promise<Reply> {
  const reply = await pending;
  expect(reply.status, reply.text).toBe(status);
  if (saying) expect(reply.body.error).toMatch(saying);
  return reply;
}

export const ok = async (pending: Promise<Reply>) => (await answers(200, pending)).data;
export const created = async (pending: Promise<Reply>) => (await answers(201, pending)).data;
export const refsIn = async (pending: Promise<Reply>) => (await ok(pending)).map(({ ref }) => ref);

/** The least that each kind needs, for a component of the pack that its ref begins with. */
const LEAST = {
  actions: () => ({ entrypoint: "true" }),
  triggers: () => ({}),
  sensors: (pack) => ({ entrypoint: "sleep 600", runtime_ref: "shell", trigger_ref: `${pack}.trigger` }),
  rules: (pack) => ({ action_ref: `${pack}.action`, trigger_ref: `${pack}.trigger` }),
  workflows: (pack) => ({
    version: "1",
    definition: { tasks: [{ name: "only", action: `${pack}.action` }] },
  }),
  runtimes: () => ({ name: "Lua" }),
  policies: () => ({ concurrency: { limit: 50 } }),
  keys: (pack) => ({ name: "a key", value: "v", owner_type: "pack", owner_pack_ref: pack }),
};

export const KINDS = Object.keys(LEAST);

export function make(api: Api, kind: string, ref: string, more: object = {}): Promise<Reply> {
  const [pack_ref] = ref.split(".");
  return api.post(`/${kind}`, { ref, pack_ref, label: ref, ...LEAST[kind](pack_ref), ...more });
}

/** A pack with `<ref>.action` and `<ref>.trigger`. */
export async function makePack(api: Api, ref: string, more: object = {}): Promise<void> {
  await created(api.post("/packs", { ref, label: ref, ...more }));
  await created(make(api, "actions", `${ref}.action`));
  await created(make(api, "triggers", `${ref}.trigger`));
}
