import { messageOf } from "../../schema/errors.ts";
import { stringifyJson } from "../../schema/json.ts";
import { log } from "../../schema/log.ts";
import type { RecordChange } from "../actor/mail.ts";
import type { Env } from "../env.ts";
import type { Feed } from "./feed.ts";
import { type Notice, noticesOf } from "./notices.ts";

/** One topic for all changes, since a socket can belong to one actor only and may ask for `all`. */
export const feedOf = (env: Env): DurableObjectStub<Feed> => env.FEED.getByName("changes");

/** While nobody listens, asking first is cheaper than writing out a batch of notices. It never costs one. */
let hadSubscribers = false;

/** Tells live subscribers. Never throws: a subscriber that misses a notice reads the record instead. */
export async function publishChanges(env: Env, changes: RecordChange[]): Promise<void> {
  try {
    if (hadSubscribers || (await feedOf(env).hasSubscribers()))
      await publish(env, changes.flatMap(noticesOf));
  } catch (error) {
    log("warn", "Live subscribers could not be told of changes", { error: messageOf(error) });
  }
}

export async function publish(env: Env, notices: Notice[]): Promise<void> {
  if (notices.length > 0) hadSubscribers = await feedOf(env).publish(stringifyJson(notices));
}
