import { messageOf } from "../../schema/errors.ts";
import { log } from "../../schema/log.ts";
import type { PoolFrame } from "../../schema/runner-protocol.ts";

/** The runner reconnects after this code, and both sides then make up for whatever was lost. */
export const START_OVER = 1011;

/** Kept with the socket, so that it outlasts hibernation. */
interface Badge {
  token: number;
  openedAt: number;
  /** Until the hello, the id that a runner seen for the first time will get. */
  runner: number;
  stage: "opened" | "greeted" | "closed";
}

/** One socket to a runner. */
export class Link {
  static readonly #known = new WeakMap<WebSocket, Link>();
  readonly #socket: WebSocket;
  readonly #actor: DurableObjectState;
  #badge: Badge;
  #frameAt = 0;
  #sending: Promise<void> = Promise.resolve();

  private constructor(actor: DurableObjectState, socket: WebSocket) {
    this.#actor = actor;
    this.#socket = socket;
    this.#badge = socket.deserializeAttachment();
  }

  static accept(actor: DurableObjectState, socket: WebSocket, token: number, spareId: number): void {
    actor.acceptWebSocket(socket);
    socket.serializeAttachment({
      token,
      openedAt: Date.now(),
      runner: spareId,
      stage: "opened",
    } satisfies Badge);
  }

  static of(actor: DurableObjectState, socket: WebSocket): Link {
    const link = Link.#known.get(socket) ?? new Link(actor, socket);
    Link.#known.set(socket, link);
    return link;
  }

  static allOpen(actor: DurableObjectState): Link[] {
    const links = actor.getWebSockets().map((socket) => Link.of(actor, socket));
    return links.filter((link) => link.badge.stage !== "closed");
  }

  get badge(): Readonly<Badge> {
    return this.#badge;
  }

  get heardAt(): number {
    const pingedAt = this.#actor.getWebSocketAutoResponseTimestamp(this.#socket)?.getTime() ?? 0;
    return Math.max(this.#badge.openedAt, this.#frameAt, pingedAt);
  }

  noteFrame(): void {
    this.#frameAt = Date.now();
  }

  greet(runner: number): void {
    this.#amend({ runner, stage: "greeted" });
  }

  /** Frames leave in the order of these calls, even those that must first wait for a token to be signed. */
  send(frame: PoolFrame | Promise<PoolFrame>): void {
    this.#sending = Promise.all([frame, this.#sending])
      .then(([ready]) => {
        if (this.#badge.stage !== "closed") this.#socket.send(JSON.stringify(ready));
      })
      .catch((error) => {
        log("warn", "A frame could not be sent", { runner: this.#badge.runner, error: messageOf(error) });
        this.close(START_OVER, "A frame could not be sent");
      });
  }

  close(code: number, reason: string): void {
    if (this.#badge.stage === "closed") return;
    try {
      this.#amend({ stage: "closed" });
      this.#socket.close(code, reason);
    } catch {
      // The other side was quicker.
    }
  }

  #amend(changes: Partial<Badge>): void {
    this.#badge = { ...this.#badge, ...changes };
    this.#socket.serializeAttachment(this.#badge);
  }
}
