/** Changes of executions as server-sent events. */
import type { Notification } from "../../schema/api/live.ts";
import { stringifyJson } from "../../schema/json.ts";
import type { Caller } from "../http/route.ts";
import { KEEP_ALIVE, serverEvent } from "../http/streams.ts";
import { Subscriber } from "./subscriber.ts";

/** A client that falls further behind is cut off, and reads afresh when it has reconnected. */
const MOST_UNSENT_CHARACTERS = 4_000_000;

const eventOf = ({ notification_type, timestamp, payload }: Notification): string =>
  serverEvent({ data: stringifyJson({ ...payload, notification_type, timestamp, payload }) });

/** Resolves once subscribed, so a client that has the response's headers misses nothing that happens later. */
export async function executionEvents(c: Caller, filter: string): Promise<AsyncGenerator<string>> {
  let unsent = KEEP_ALIVE;
  let isOver = false;
  let resume = () => {};
  const end = () => {
    isOver = true;
    subscriber.close();
    resume();
  };
  const push = (text: string) => {
    if (unsent.length > MOST_UNSENT_CHARACTERS) return end();
    unsent += text;
    resume();
  };
  const subscriber = await Subscriber.open(c, {
    notify: (notifications) => push(notifications.map(eventOf).join("")),
    heartbeat: () => push(KEEP_ALIVE),
    ended: end,
  });
  await subscriber.follow([filter]);

  async function* drain(): AsyncGenerator<string> {
    try {
      while (unsent !== "" || !isOver) {
        const text = unsent;
        unsent = "";
        if (text !== "") yield text;
        else
          await new Promise<void>((resolve) => {
            resume = resolve;
          });
      }
    } finally {
      subscriber.close();
    }
  }
  return drain();
}
