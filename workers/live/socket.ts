/** A client's conversation on `/ws`. */
import { CLOSE_UNAUTHORIZED, ClientFrame, type ServerFrame, SOCKET_PROTOCOL } from "../../schema/api/live.ts";
import { AttuneError, messageOf } from "../../schema/errors.ts";
import { parseJson, stringifyJson } from "../../schema/json.ts";
import { LIMITS } from "../../schema/limits.ts";
import type { Caller } from "../http/route.ts";
import { validate } from "../http/validation.ts";
import { Subscriber } from "./subscriber.ts";

const SERVICE_RESTART = 1012;
const LARGEST_FRAME_CHARACTERS = 4096;

export async function openSocket(c: Caller): Promise<Response> {
  const { 0: client, 1: server } = new WebSocketPair();
  const send = (frame: ServerFrame) => {
    if (server.readyState === WebSocket.OPEN) server.send(stringifyJson(frame));
  };
  const subscriber = await Subscriber.open(c, {
    notify: (notifications) => notifications.forEach(send),
    ended: (refusal) =>
      server.close(refusal ? CLOSE_UNAUTHORIZED : SERVICE_RESTART, refusal ?? "Connect again"),
  });
  const filters = new Set<string>();
  server.addEventListener("message", ({ data }) => {
    void answer(data, filters, subscriber).then(send, (error) =>
      send({ type: "error", message: messageOf(error) }),
    );
  });
  server.addEventListener("close", () => subscriber.close());
  server.addEventListener("error", () => subscriber.close());
  server.accept();
  send({ type: "welcome", client_id: c.requestId, message: "Connected to Attune" });

  // A browser drops the socket unless one of the subprotocols that it offered is chosen.
  const offered = c.request.headers.get("sec-websocket-protocol")?.split(/\s*,\s*/) ?? [];
  const chosen = offered.includes(SOCKET_PROTOCOL) ? SOCKET_PROTOCOL : offered[0];
  const headers = chosen ? { "sec-websocket-protocol": chosen } : undefined;
  return new Response(null, { status: 101, webSocket: client, headers });
}

async function answer(data: unknown, filters: Set<string>, subscriber: Subscriber): Promise<ServerFrame> {
  if (typeof data !== "string" || data.length > LARGEST_FRAME_CHARACTERS) {
    throw new AttuneError(
      "BAD_REQUEST",
      `A frame must be JSON text of at most ${LARGEST_FRAME_CHARACTERS} characters`,
    );
  }
  const frame = validate(ClientFrame, parseJson(data));
  if (frame.type === "ping") return { type: "pong" };
  const { type, filter } = frame;
  if (type === "unsubscribe") {
    filters.delete(filter);
  } else if (filters.has(filter) || filters.size < LIMITS.filtersPerSocket) {
    filters.add(filter);
  } else {
    throw new AttuneError("BAD_REQUEST", `A socket is limited to ${LIMITS.filtersPerSocket} filters`);
  }
  await subscriber.follow([...filters]);
  return { type: `${type}d`, filter };
}
