import { getTableColumns } from "drizzle-orm";
import { messageOf } from "../schema/errors.ts";
import { type JsonObject, stringifyJson } from "../schema/json.ts";
import { log } from "../schema/log.ts";
import { type AuditRecord, auditEvents } from "../schema/tables/history-audit.ts";
import type { StoreEnv } from "../store/env.ts";
import { identityOf, nameOf } from "./auth/principal.ts";
import type { Context } from "./http/route.ts";

/** Entries made within this time share one write, which also keeps it out of the way of the work they record. */
const LINGER_MS = 200;
const LARGEST_BATCH = 200;
/** Together within the 30 s that work may go on after its response. */
const RETRY_DELAYS_MS = [1_000, 4_000, 15_000];

type Entry = Omit<AuditRecord, "id">;

interface Subject {
  id?: number;
  ref?: string;
  /** Names and ids only, never users' values. */
  details?: JsonObject;
  outcome?: Entry["outcome"];
  /** Who is acting, on a route that takes no token. */
  actor?: { id: number | null; login: string };
}

let gathering: Entry[] = [];

/** Records who did what, as `audit(c, "rule.updated", rule)`. It neither delays nor fails the request. */
export function audit(c: Context, event: `${string}.${string}`, subject: Subject = {}): void {
  const { principal } = c;
  if (gathering.length >= LARGEST_BATCH) gathering = [];
  const batch = gathering;
  batch.push({
    created: new Date().toISOString(),
    event_type: event,
    outcome: subject.outcome ?? "success",
    actor_token_type: principal?.token_type ?? null,
    actor_identity: principal ? identityOf(principal) : (subject.actor?.id ?? null),
    actor_login: principal ? nameOf(principal) : (subject.actor?.login ?? null),
    resource_type: event.slice(0, event.indexOf(".")),
    resource_id: subject.id ?? null,
    resource_ref: subject.ref ?? null,
    details: subject.details ?? null,
    request_id: c.requestId,
  });
  // Every request offers to write the batch, since any one of them may be cut short. The first takes it all.
  c.waitUntil(scheduler.wait(LINGER_MS).then(() => write(c.env, batch.splice(0))));
}

const COLUMNS = Object.keys(getTableColumns(auditEvents)).filter((column) => column !== "id");
const INSERT = `INSERT INTO audit_events (${COLUMNS})
  SELECT ${COLUMNS.map((column) => `value ->> '${column}'`)} FROM json_each(?)`;

async function write(env: StoreEnv, entries: Entry[], [delayMs, ...later] = RETRY_DELAYS_MS): Promise<void> {
  if (entries.length === 0) return;
  try {
    await env.HISTORY.prepare(INSERT).bind(stringifyJson(entries)).run();
  } catch (error) {
    if (delayMs !== undefined) return scheduler.wait(delayMs).then(() => write(env, entries, later));
    for (const entry of entries)
      log("error", "An audit entry could not be stored", { entry, error: messageOf(error) });
  }
}
