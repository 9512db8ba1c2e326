import { Actor } from "../actor/actor.ts";

export class TriggerInbox extends Actor<"inbox"> {
  protected readonly kind = "inbox";

  protected receive(): never {
    throw new Error("TriggerInbox takes no mail yet");
  }
}
