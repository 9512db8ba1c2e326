import type { Concealed } from "../../engine/secret.ts";
import type { FinalStatus } from "../../schema/definitions.ts";
import type { JsonText } from "../../schema/json.ts";
import type { ExecutionRecord } from "../../schema/tables/history.ts";
import type { Lineage } from "../action-queue/messages.ts";

/** A run is named by its execution's id, and answers `workflow.start` with exactly one `workflow.finished`. */
export type WorkflowMessage =
  | { type: "workflow.start"; execution: ExecutionRecord; definition: JsonText; lineage: Lineage }
  /** `now` cancels running children whatever the workflow's cancellation policy says. */
  | { type: "workflow.cancel"; now: boolean }
  /** With no execution if its queue could not take the request. */
  | {
      type: "child.finished";
      ticket: string;
      execution: number | null;
      status: FinalStatus;
      result: Concealed;
    };
