import { Actor } from "../actor/actor.ts";

export class ActionQueue extends Actor<"queue"> {
  protected readonly kind = "queue";

  protected receive(): never {
    throw new Error("ActionQueue takes no mail yet");
  }
}
