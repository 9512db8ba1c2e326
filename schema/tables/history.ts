/**
 * Run records, copied here by the actors that own them. A higher `version` replaces a lower one.
 * Users' data is JSON text, moved to R2 when large. Every index entry is a billed row: add none lightly.
 */
import { sql } from "drizzle-orm";
import { index, integer, primaryKey, type SQLiteColumn, sqliteTable, text } from "drizzle-orm/sqlite-core";
import type { ExecutionStatus, FinalStatus, InquiryStatus, Labels, WorkflowTask } from "../definitions.ts";
import { flag, json, timestamps } from "./columns.ts";

const record = () => ({ id: integer().primaryKey(), version: integer().notNull(), ...timestamps() });

const whereSet = (column: SQLiteColumn) => sql`${column} is not null`;

export const FAILURES: ExecutionStatus[] = ["failed", "timeout", "abandoned"];

/** SQLite uses a partial index only for a query that repeats its condition, with the same literals. */
export const whereFailed = (status: SQLiteColumn) =>
  sql`${status} in (${sql.raw(FAILURES.map((name) => `'${name}'`).join(", "))})`;

export const events = sqliteTable(
  "events",
  {
    ...record(),
    trigger: integer(),
    trigger_ref: text().notNull(),
    pack_ref: text(),
    payload: text().notNull(),
    config: text(),
    source: integer(),
    source_ref: text(),
    rule: integer(),
    rule_ref: text(),
    replay_of: integer(),
    /** What each rule made of the event when it came. */
    trace: text().notNull(),
  },
  (table) => [
    index("events_created").on(table.created),
    index("events_trigger").on(table.trigger_ref, table.created),
    index("events_rule").on(table.rule_ref, table.created).where(whereSet(table.rule_ref)),
  ],
);

export const deliveries = sqliteTable(
  "deliveries",
  {
    ...record(),
    trigger_ref: text().notNull(),
    event_id: integer(),
    source_ip: text(),
    user_agent: text(),
    payload_size_bytes: integer().notNull(),
    status_code: integer().notNull(),
    error_message: text(),
    processing_time_ms: integer().notNull(),
    hmac_verified: flag(),
    rate_limited: flag().notNull(),
    ip_allowed: flag(),
  },
  (table) => [index("deliveries_trigger").on(table.trigger_ref, table.created)],
);

export const enforcements = sqliteTable(
  "enforcements",
  {
    ...record(),
    rule: integer(),
    rule_ref: text().notNull(),
    pack_ref: text().notNull(),
    trigger_ref: text().notNull(),
    event: integer().notNull(),
    execution: integer(),
    status: text().$type<"created" | "processed" | "disabled">().notNull(),
    conditions: text(),
    /** The rendered parameters, secrets redacted. */
    config: text().notNull(),
    warnings: json<string[]>().notNull(),
    resolved_at: text(),
  },
  (table) => [
    index("enforcements_created").on(table.created),
    index("enforcements_rule").on(table.rule_ref, table.created),
    index("enforcements_event").on(table.event),
  ],
);

/** What a rule's gates made of an event that matched. The event's trace holds the id. */
export const gateOutcomes = sqliteTable(
  "gate_outcomes",
  {
    ...record(),
    outcome: text().$type<"waiting" | "stopped" | "fired">().notNull(),
    gate: text().$type<"threshold" | "debounce" | "throttle">(),
    reason: text(),
    enforcement: integer(),
  },
  (table) => [index("gate_outcomes_created").on(table.created)],
);

export const executions = sqliteTable(
  "executions",
  {
    ...record(),
    action: integer(),
    action_ref: text().notNull(),
    pack_ref: text().notNull(),
    status: text().$type<ExecutionStatus>().notNull(),
    config: text().notNull(),
    sealed_config: text(),
    result: text().notNull(),
    parent: integer(),
    enforcement: integer(),
    rule: integer(),
    rule_ref: text(),
    trigger_ref: text(),
    executor: integer(),
    worker: integer(),
    attempt: integer().notNull(),
    started_at: text(),
    original_execution: integer(),
    timeout_seconds: integer(),
    permission_set_refs: json<string[]>().notNull(),
    env_vars: json<Record<string, string>>().notNull(),
    worker_selector: json<Labels>().notNull(),
    workflow_task: json<WorkflowTask>(),
    waiting_reason: text(),
    /** Its output is in a log stream; otherwise the result holds all of it. */
    streamed: flag().notNull(),
  },
  (table) => [
    index("executions_created").on(table.created),
    index("executions_action").on(table.action_ref, table.created),
    index("executions_status").on(table.status, table.created),
    index("executions_failures")
      .on(table.action_ref, table.status, table.created)
      .where(whereFailed(table.status)),
    index("executions_rule").on(table.rule_ref, table.created).where(whereSet(table.rule_ref)),
    index("executions_parent").on(table.parent, table.created).where(whereSet(table.parent)),
  ],
);

/** Finished executions by the hour they were created in, so that statistics need not scan them. */
export const executionCounts = sqliteTable(
  "execution_counts",
  {
    /** Such as `2027-01-31T09`. */
    hour: text().notNull(),
    action_ref: text().notNull(),
    pack_ref: text().notNull(),
    status: text().$type<FinalStatus>().notNull(),
    count: integer().notNull(),
  },
  (table) => [primaryKey({ columns: [table.hour, table.action_ref, table.status] })],
);

export const inquiries = sqliteTable(
  "inquiries",
  {
    ...record(),
    execution: integer().notNull(),
    action_ref: text().notNull(),
    pack_ref: text().notNull(),
    prompt: text().notNull(),
    response_schema: text(),
    assigned_to: integer(),
    status: text().$type<InquiryStatus>().notNull(),
    response: text(),
    timeout_at: text(),
    responded_at: text(),
    responded_by: integer(),
    /** Hidden rather than removed, so that a late copy of an older version cannot bring it back. */
    deleted: flag().notNull(),
  },
  (table) => [
    index("inquiries_created").on(table.created),
    index("inquiries_status").on(table.status, table.created),
    index("inquiries_execution").on(table.execution),
  ],
);

/** How a workflow's run went, under the id of its execution. Written once, at the end. */
export const workflowRuns = sqliteTable(
  "workflow_runs",
  { ...record(), graph: text().notNull() },
  (table) => [index("workflow_runs_created").on(table.created)],
);

export const HISTORY_TABLES = {
  event: events,
  delivery: deliveries,
  enforcement: enforcements,
  gate_outcome: gateOutcomes,
  execution: executions,
  inquiry: inquiries,
  workflow_run: workflowRuns,
};

export type RecordKind = keyof typeof HISTORY_TABLES;
export type RecordOf<Kind extends RecordKind> = (typeof HISTORY_TABLES)[Kind]["$inferSelect"];
export type HistoryEntry = { [Kind in RecordKind]: { kind: Kind; record: RecordOf<Kind> } }[RecordKind];

export type EventRecord = RecordOf<"event">;
export type DeliveryRecord = RecordOf<"delivery">;
export type EnforcementRecord = RecordOf<"enforcement">;
export type GateOutcomeRecord = RecordOf<"gate_outcome">;
export type ExecutionRecord = RecordOf<"execution">;
export type InquiryRecord = RecordOf<"inquiry">;
