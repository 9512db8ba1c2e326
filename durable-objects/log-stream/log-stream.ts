import { Actor } from "../actor/actor.ts";

export class LogStream extends Actor<"log"> {
  protected readonly kind = "log";

  protected receive(): never {
    throw new Error("LogStream takes no mail yet");
  }
}
