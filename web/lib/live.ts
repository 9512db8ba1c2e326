/** The page's one socket. Notices only say what changed; views read the change through the API. */
import type {
  CLOSE_UNAUTHORIZED,
  ClientFrame,
  Notification,
  ServerFrame,
  SOCKET_PROTOCOL,
} from "../../schema/api/live.ts";
import { refreshAll } from "./api.ts";
import { pause } from "./http.ts";
import { accessToken } from "./session.ts";
import { Store } from "./store.ts";

const PROTOCOL: typeof SOCKET_PROTOCOL = "attune.v1";
const UNAUTHORIZED: typeof CLOSE_UNAUTHORIZED = 4401;
const PING_MS = 25_000;
const LONGEST_RETRY_MS = 15_000;

export const lastNotice = new Store<Notification | null>(null);
export const connection = new Store<"connecting" | "live" | "reconnecting">("connecting");

/** Resolves, once the connection is over, to whether its token was the reason. */
function listen(token: string, signal: AbortSignal): Promise<boolean> {
  const socket = new WebSocket(`${location.origin.replace(/^http/, "ws")}/ws`, [
    PROTOCOL,
    `attune.jwt.${token}`,
  ]);
  const say = (frame: ClientFrame) =>
    socket.readyState === WebSocket.OPEN && socket.send(JSON.stringify(frame));
  return new Promise((resolve) => {
    let heard = true;
    const end = (event?: Event) => {
      clearInterval(pings);
      signal.removeEventListener("abort", end);
      socket.close();
      resolve(event instanceof CloseEvent && event.code === UNAUTHORIZED);
    };
    // A connection that died while the machine slept reports no close.
    const pings = setInterval(() => {
      if (!heard) return end();
      heard = false;
      say({ type: "ping" });
    }, PING_MS);
    signal.addEventListener("abort", end);
    socket.onclose = end;
    socket.onmessage = ({ data }) => {
      heard = true;
      const frame: ServerFrame = JSON.parse(data);
      if (frame.type === "welcome") say({ type: "subscribe", filter: "all" });
      if (frame.type === "notification") lastNotice.set(frame);
      if (frame.type !== "subscribed") return;
      connection.set("live");
      refreshAll();
    };
  });
}

export async function stayConnected(signal: AbortSignal): Promise<void> {
  let refused: string | undefined;
  let failures = 0;
  while (!signal.aborted) {
    const token = await accessToken(refused).catch(() => undefined);
    refused = token && !signal.aborted && (await listen(token, signal)) ? token : undefined;
    failures = connection.value === "live" ? 0 : failures + 1;
    connection.set(signal.aborted ? "connecting" : "reconnecting");
    await pause(Math.min(500 * 2 ** failures, LONGEST_RETRY_MS), signal);
  }
}
