import * as z from "zod";
import { AnyObject, HistoryQuery, QueryInt, Time } from "./common.ts";

const Outcome = z.enum(["success", "denied"]);

export const AuditQuery = HistoryQuery.extend({
  actor_login: z.string().optional(),
  resource_ref: z.string().optional(),
  event_type: z.string().optional(),
  resource_type: z.string().optional(),
  resource_id: QueryInt.optional(),
  actor_identity: QueryInt.optional(),
  outcome: Outcome.optional(),
  request_id: z.string().optional(),
});
export type AuditQuery = z.infer<typeof AuditQuery>;

export const AuditEvent = z
  .object({
    id: z.int(),
    created: Time,
    event_type: z.string().describe("`<resource type>.<what happened>`, such as `rule.updated`."),
    outcome: Outcome,
    actor_token_type: z.string().nullable(),
    actor_identity: z.int().nullable(),
    actor_login: z.string().nullable().describe("A login, `execution:<id>` or `sensor:<ref>`."),
    resource_type: z.string(),
    resource_id: z.int().nullable(),
    resource_ref: z.string().nullable(),
    details: AnyObject.nullable(),
    request_id: z.string(),
  })
  .meta({ id: "AuditEvent" });
export type AuditEvent = z.infer<typeof AuditEvent>;
