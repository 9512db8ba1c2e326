import { Actor } from "../actor/actor.ts";

export class RuleState extends Actor<"rule"> {
  protected readonly kind = "rule";

  protected receive(): never {
    throw new Error("RuleState takes no mail yet");
  }
}
