/** The public API, as the signed-in user. */
import type { Item } from "../../schema/api/common.ts";
import { bodyOf, type Call, hasCode, send } from "./http.ts";
import { accessToken } from "./session.ts";
import { Store } from "./store.ts";

/** Goes up when anything on show may be out of date: after a write of ours, or a gap in the live updates. */
export const revision = new Store(0);
export const refreshAll = () => revision.set(revision.value + 1);

export async function request(path: string, call: Call = {}): Promise<Response> {
  const token = await accessToken();
  try {
    return await send(path, call, token);
  } catch (error) {
    if (!hasCode(error, "UNAUTHORIZED")) throw error;
    return send(path, call, await accessToken(token));
  }
}

export const read = async <T>(path: string, call?: Call) => bodyOf<T>(await request(path, call));

export const readItem = async <T>(path: string, call?: Call) => (await read<Item<T>>(path, call)).data;

/** Views read again after each of these, so none has to patch its own copy of a record. */
export async function write<Reply>(method: Call["method"], path: string, body?: unknown): Promise<Reply> {
  const reply = await read<Reply>(path, { method, body });
  refreshAll();
  return reply;
}

export const post = async <T>(path: string, body: unknown = {}) =>
  (await write<Item<T>>("POST", path, body)).data;
export const put = async <T>(path: string, body: unknown) => (await write<Item<T>>("PUT", path, body)).data;
export const remove = (path: string) => write<unknown>("DELETE", path);
