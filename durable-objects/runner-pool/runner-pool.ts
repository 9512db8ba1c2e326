import { Actor } from "../actor/actor.ts";

export class RunnerPool extends Actor<"pool"> {
  protected readonly kind = "pool";

  protected receive(): never {
    throw new Error("RunnerPool takes no mail yet");
  }
}
