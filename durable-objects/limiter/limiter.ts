import { Actor } from "../actor/actor.ts";

export class Limiter extends Actor<"limiter"> {
  protected readonly kind = "limiter";

  protected receive(): never {
    throw new Error("Limiter takes no mail yet");
  }
}
