import type { Outbox } from "../actor/outbox.ts";
import type { ActorStorage } from "../actor/storage.ts";
import type { Env } from "../env.ts";

/** What a pool lends to its parts. */
export interface Desk {
  env: Env;
  actor: DurableObjectState;
  storage: ActorStorage;
  outbox: Outbox;
  pool(): string;
  afterCommit(effect: () => void): void;
  wakeBy(time: number): void;
}
