import { DurableObject } from "cloudflare:workers";
import { type JsonText, parseStored, stringifyJson } from "../../schema/json.ts";
import type { Env } from "../env.ts";
import { filtersFor, type Notice } from "./notices.ts";

/** What a subscriber sends, whenever it wants other filters. */
export interface Subscription {
  filters: string[];
  /** Set for a sensor, whose pool asks what it follows. */
  placement: string | null;
}

/** Answers each `Subscription` once it holds. Every other frame is a JSON list of notices. */
export const CONFIRMED = "confirmed";

/**
 * Passes notices on to subscribers, over hibernating sockets, and stores nothing. Its subscribers are requests
 * in the Worker, which decide what their own clients may see.
 */
export class Feed extends DurableObject<Env> {
  override async fetch(): Promise<Response> {
    const { 0: client, 1: server } = new WebSocketPair();
    this.ctx.acceptWebSocket(server);
    return new Response(null, { status: 101, webSocket: client });
  }

  override async webSocketMessage(socket: WebSocket, data: string): Promise<void> {
    socket.serializeAttachment(JSON.parse(data));
    socket.send(CONFIRMED);
  }

  async hasSubscribers(): Promise<boolean> {
    return this.#subscribers().length > 0;
  }

  /** Takes notices as text, so that numbers keep their digits. Returns whether anyone subscribes to anything. */
  async publish(text: JsonText): Promise<boolean> {
    const subscribers = this.#subscribers();
    if (subscribers.length === 0) return false;
    const notices = parseStored<Notice[]>(text).map((notice) => ({
      filters: filtersFor(notice.notification),
      text: stringifyJson(notice),
    }));
    for (const { socket, filters } of subscribers) {
      const wanted = notices.filter((notice) => notice.filters.some((filter) => filters.includes(filter)));
      if (wanted.length > 0) socket.send(`[${wanted.map((notice) => notice.text)}]`);
    }
    return true;
  }

  /** Whether the sensor under this placement will be told of changes to the rules on all these triggers. */
  async followsRules(placement: string, triggers: string[]): Promise<boolean> {
    const filters = this.#subscribers().flatMap((one) => (one.placement === placement ? one.filters : []));
    return triggers.every((trigger) => filters.includes(`trigger_ref:${trigger}`));
  }

  #subscribers(): (Subscription & { socket: WebSocket })[] {
    return this.ctx.getWebSockets().flatMap((socket) => {
      const subscription: Subscription | null = socket.deserializeAttachment();
      const listens = socket.readyState === WebSocket.OPEN && subscription && subscription.filters.length > 0;
      return listens ? [{ ...subscription, socket }] : [];
    });
  }
}
