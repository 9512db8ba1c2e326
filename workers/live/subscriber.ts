import { CONFIRMED, type Subscription } from "../../durable-objects/feed/feed.ts";
import type { Notice } from "../../durable-objects/feed/notices.ts";
import { feedOf } from "../../durable-objects/feed/publish.ts";
import { allows } from "../../engine/permissions/permits.ts";
import type { Notification } from "../../schema/api/live.ts";
import { AttuneError } from "../../schema/errors.ts";
import { parseStored } from "../../schema/json.ts";
import { authenticate } from "../auth/authenticate.ts";
import type { Principal } from "../auth/principal.ts";
import type { Caller } from "../http/route.ts";

const HEARTBEAT_MS = 15_000;
/** Under a flood of notices the token is checked this often; otherwise before each batch. */
const TRUSTED_MS = 250;

export interface Listener {
  notify(notifications: Notification[]): void;
  /** Now and then, while the token stands. */
  heartbeat?(): void;
  /** Called once. With a `refusal` the token no longer stands; otherwise the client should connect again. */
  ended(refusal: string | undefined): void;
}

/** One client's line to the feed. It passes on what the caller may read, for as long as its token stands. */
export class Subscriber {
  readonly #c: Caller;
  readonly #socket: WebSocket;
  readonly #listener: Listener;
  readonly #unconfirmed: (() => void)[] = [];
  readonly #timer: ReturnType<typeof setInterval>;
  #principal: Principal;
  #checkedAt = Date.now();
  #work: Promise<void> = Promise.resolve();
  #isClosed = false;

  private constructor(c: Caller, socket: WebSocket, listener: Listener) {
    this.#c = c;
    this.#principal = c.principal;
    this.#socket = socket;
    this.#listener = listener;
    this.#timer = setInterval(() => this.#ifTokenStands(() => listener.heartbeat?.()), HEARTBEAT_MS);
    socket.addEventListener("message", ({ data }) => this.#receive(String(data)));
    socket.addEventListener("close", () => this.#end(undefined));
    socket.addEventListener("error", () => this.#end(undefined));
    socket.accept();
  }

  static async open(c: Caller, listener: Listener): Promise<Subscriber> {
    const { webSocket } = await feedOf(c.env).fetch(c.request.url, { headers: { upgrade: "websocket" } });
    if (!webSocket) throw new Error("The feed opened no socket");
    return new Subscriber(c, webSocket, listener);
  }

  /** Resolves once every later change that these filters take in is sure to be passed on. */
  async follow(filters: string[]): Promise<void> {
    if (this.#isClosed) return;
    const placement = this.#principal.token_type === "sensor" ? this.#principal.placement : null;
    this.#socket.send(JSON.stringify({ filters, placement } satisfies Subscription));
    await new Promise<void>((resolve) => this.#unconfirmed.push(resolve));
  }

  close(): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    clearInterval(this.#timer);
    for (const confirm of this.#unconfirmed.splice(0)) confirm();
    if (this.#socket.readyState === WebSocket.OPEN) this.#socket.close(1000);
  }

  #receive(data: string): void {
    if (data === CONFIRMED) {
      // Behind the notices that came before it, or one of a filter that was given up could follow it.
      this.#work = this.#work.then(() => this.#unconfirmed.shift()?.());
      return;
    }
    this.#ifTokenStands(() => {
      const readable = parseStored<Notice[]>(data).filter(({ resource, target }) =>
        allows(this.#principal, resource, "read", target),
      );
      if (readable.length > 0) this.#listener.notify(readable.map(({ notification }) => notification));
    });
  }

  #ifTokenStands(action: () => void): void {
    this.#work = this.#work
      .then(async () => {
        if (Date.now() - this.#checkedAt >= TRUSTED_MS) {
          this.#principal = await authenticate(this.#c, [this.#principal.token_type]);
          this.#checkedAt = Date.now();
        }
        if (!this.#isClosed) action();
      })
      .catch((thrown) => {
        const error = AttuneError.from(thrown);
        this.#end(error?.code === "UNAUTHORIZED" ? error.message : undefined);
      });
  }

  #end(refusal: string | undefined): void {
    if (this.#isClosed) return;
    this.close();
    this.#listener.ended(refusal);
  }
}
