import { Actor } from "../actor/actor.ts";

export class WorkflowRun extends Actor<"workflow"> {
  protected readonly kind = "workflow";

  protected receive(): never {
    throw new Error("WorkflowRun takes no mail yet");
  }
}
