import { failure } from "../../engine/failure.ts";
import {
  checkDocument,
  markSecrets,
  normalizeSchema,
  schemaProblems,
} from "../../engine/parameters/schema.ts";
import { conceal, restore, reveal, Secret, type Value, type ValueObject } from "../../engine/secret.ts";
import type { InquiryStatus } from "../../schema/definitions.ts";
import { AttuneError, invalid } from "../../schema/errors.ts";
import { isJsonObject, type JsonText, parseStored, stringifyJson } from "../../schema/json.ts";
import type { InquiryRecord } from "../../schema/tables/history.ts";
import { Shelf } from "../actor/shelf.ts";
import type { ActorStorage } from "../actor/storage.ts";
import type { Lifecycle, Surroundings } from "./lifecycle.ts";
import { lineageBelow, parametersOf, type Run } from "./run.ts";

const PENDING_PER_EXECUTION = 100;
/** About a hundred years: any later is no date that JavaScript can write. */
const LONGEST_WAIT_SECONDS = 3e9;

export type Question = Pick<InquiryRecord, "prompt" | "response_schema" | "assigned_to" | "timeout_at">;

export interface Responder {
  identity: number | null;
  /** Holds `inquiries:respond`, which an unassigned inquiry asks for. */
  mayAnswerUnassigned: boolean;
}

type Around = Pick<Surroundings, "runs" | "outbox" | "vault" | "wakeBy"> & {
  lifecycle: Lifecycle;
  origin: string;
};

/** The pending inquiries of one queue's executions. Every change happens inside a commit. */
export class Inquiries {
  /** Tagged with the time of expiry. */
  readonly #pending: Shelf<InquiryRecord>;
  readonly #around: Around;

  constructor(storage: ActorStorage, around: Around) {
    this.#pending = new Shelf(storage, "inquiries");
    this.#around = around;
  }

  pending(id: number): InquiryRecord | undefined {
    return this.#pending.get(id);
  }

  raise(id: number, run: Run, question: Question): InquiryRecord {
    if (run.pendingInquiries.length >= PENDING_PER_EXECUTION) {
      throw new AttuneError(
        "TOO_MANY_REQUESTS",
        `An execution may have ${PENDING_PER_EXECUTION} pending inquiries`,
      );
    }
    const now = new Date().toISOString();
    const { id: execution, action_ref, pack_ref } = run.record;
    const unanswered = { status: "pending", response: null, responded_at: null, responded_by: null } as const;
    const fresh = { id, version: 0, created: now, updated: now, deleted: false };
    const inquiry = this.amend({ ...fresh, execution, action_ref, pack_ref, ...unanswered, ...question }, {});
    run.pendingInquiries.push(id);
    this.#around.runs.changed(run);
    this.#announce("core.inquiry_created", inquiry, run);
    return inquiry;
  }

  /** What `core.ask` does in place of running a process. */
  ask(run: Run): void {
    const parameters = restore(parametersOf(run), this.#around.vault()) as ValueObject;
    const { prompt, response_schema, assigned_to, timeout_seconds } = parameters;
    const schema = reveal(response_schema instanceof Secret ? null : (response_schema ?? null));
    const problems = isJsonObject(schema) ? schemaProblems(schema) : undefined;
    if (problems) {
      this.#around.lifecycle.finish(run, "failed", failure(`response_schema: ${invalid(problems).message}`));
      return;
    }
    const seconds = Math.min(numberOf(timeout_seconds) ?? Infinity, run.record.timeout_seconds ?? Infinity);
    this.raise(run.inquiryId ?? run.record.id, run, {
      prompt:
        typeof prompt === "string" ? prompt : "(This prompt was built from a secret, and is not shown.)",
      response_schema: isJsonObject(schema) ? stringifyJson(schema) : null,
      assigned_to: numberOf(assigned_to) ?? null,
      timeout_at: seconds > LONGEST_WAIT_SECONDS ? null : new Date(Date.now() + seconds * 1000).toISOString(),
    });
  }

  /** Throws before anything changes, so that a wrong answer costs no rebuilding of the queue's state. */
  checkAnswer(inquiry: InquiryRecord, response: JsonText, responder: Responder): Value {
    if (inquiry.assigned_to !== null && inquiry.assigned_to !== responder.identity) {
      throw new AttuneError("FORBIDDEN", `Inquiry ${inquiry.id} is assigned to someone else`);
    }
    if (inquiry.assigned_to === null && !responder.mayAnswerUnassigned) {
      throw new AttuneError(
        "FORBIDDEN",
        "Answering an unassigned inquiry needs the permission inquiries:respond",
      );
    }
    const answer = parseStored(response);
    const schema = parseStored(inquiry.response_schema ?? "null");
    if (!isJsonObject(schema)) return answer;
    const problems = checkDocument(schema, answer, "response");
    if (problems) throw invalid(problems);
    return isJsonObject(answer) ? markSecrets(normalizeSchema(schema), answer) : answer;
  }

  answer(inquiry: InquiryRecord, answer: Value, identity: number | null): InquiryRecord {
    const answered = {
      response: stringifyJson(answer),
      responded_at: new Date().toISOString(),
      responded_by: identity,
    };
    return this.resolve({ ...inquiry, ...answered }, "responded", answer);
  }

  resolve(
    inquiry: InquiryRecord,
    status: Exclude<InquiryStatus, "pending">,
    answer: Value = null,
  ): InquiryRecord {
    const { runs, lifecycle, vault } = this.#around;
    const run = runs.get(inquiry.execution);
    const resolved = this.#close(inquiry, status, run);
    if (!run) return resolved;
    run.pendingInquiries = run.pendingInquiries.filter((id) => id !== inquiry.id);
    if (run.inquiryId !== inquiry.id) runs.changed(run);
    else if (status === "responded")
      lifecycle.finish(run, "completed", conceal({ response: answer }, vault()));
    else if (status === "timeout") lifecycle.finish(run, "timeout", failure("Nobody answered in time"));
    else lifecycle.cancel(run, "Its inquiry was cancelled");
    return resolved;
  }

  /** Nobody is left to hear the answers of a run that has ended. */
  cancelAllOf(run: Run): void {
    for (const id of run.pendingInquiries.splice(0)) {
      const inquiry = this.#pending.get(id);
      if (inquiry) this.#close(inquiry, "canceled", run);
    }
  }

  expire(now: number): void {
    for (const [id, timeoutAt] of [...this.#pending.tags()]) {
      if (timeoutAt === "") continue;
      const isDue = Date.parse(timeoutAt) <= now && !this.#around.runs.isCommitFull;
      const inquiry = isDue ? this.#pending.get(id) : undefined;
      if (inquiry) this.resolve(inquiry, "timeout");
      else this.#around.wakeBy(Date.parse(timeoutAt));
    }
  }

  /** Stores and records the next version. */
  amend(inquiry: InquiryRecord, changes: Partial<InquiryRecord>): InquiryRecord {
    const record = {
      ...inquiry,
      ...changes,
      version: inquiry.version + 1,
      updated: new Date().toISOString(),
    };
    this.#around.outbox.record(
      { kind: "inquiry", record },
      inquiry.version === 0 ? undefined : inquiry.status,
    );
    if (record.status !== "pending") this.#pending.delete(record.id);
    else this.#pending.put(record.id, record, record.timeout_at ?? "");
    if (record.status === "pending" && record.timeout_at !== null)
      this.#around.wakeBy(Date.parse(record.timeout_at));
    return record;
  }

  #close(inquiry: InquiryRecord, status: InquiryStatus, run: Run | undefined): InquiryRecord {
    const closed = this.amend(inquiry, { status });
    this.#announce("core.inquiry_resolved", closed, run);
    return closed;
  }

  #announce(trigger: string, inquiry: InquiryRecord, run: Run | undefined): void {
    const { id, execution, action_ref, prompt, assigned_to, status, timeout_at, responded_by } = inquiry;
    const payload = stringifyJson({
      inquiry_id: id,
      ...{ execution, action_ref, prompt, assigned_to, status, timeout_at, responded_by },
      response: parseStored(inquiry.response ?? "null"),
      url: `${this.#around.origin}/approvals/${id}`,
    });
    const event = {
      payload,
      source_ref: "inquiry",
      cause: run && { ...lineageBelow(run), sharedPolicies: [] },
    };
    this.#around.outbox.send("inbox", trigger, { type: "event.raise", event });
  }
}

function numberOf(value: Value | undefined): number | undefined {
  return value === undefined || value === null ? undefined : Number(reveal(value));
}
