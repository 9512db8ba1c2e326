import { AttuneError } from "../../schema/errors.ts";
import type { PoolFrame } from "../../schema/runner-protocol.ts";
import type { Link } from "./link.ts";

export type MaskHolder = Extract<PoolFrame, { type: "mask" }>["holder"];

const PATIENCE_MS = 10_000;

const unconfirmed = (why: string) =>
  new AttuneError(
    "UNAVAILABLE",
    `The secret is withheld, since the runner that must mask it ${why}; try again`,
    {
      retryAfterSeconds: 1,
    },
  );

/** Requests to mask secrets that await their runner's word. Held in memory: the caller keeps the pool awake. */
export class Masking {
  readonly #pending = new Map<number, { link: Link; confirm(): void }>();
  /** Starts anywhere, so that a late answer to an evicted pool confirms nothing in its successor. */
  #lastRequest = Date.now() * 1000;

  async request(link: Link | undefined, holder: MaskHolder, masks: string[]): Promise<void> {
    if (!link) throw unconfirmed("is not connected");
    const request = ++this.#lastRequest;
    const { promise, resolve, reject } = Promise.withResolvers<void>();
    const timer = setTimeout(() => reject(unconfirmed("does not answer")), PATIENCE_MS);
    this.#pending.set(request, { link, confirm: resolve });
    link.send({ type: "mask", request, holder, masks });
    try {
      await promise;
    } finally {
      clearTimeout(timer);
      this.#pending.delete(request);
    }
  }

  confirmed(link: Link, request: number): void {
    const pending = this.#pending.get(request);
    if (pending?.link === link) pending.confirm();
  }
}
