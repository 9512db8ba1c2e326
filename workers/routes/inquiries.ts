import { eq, or, sql } from "drizzle-orm";
import * as z from "zod";
import { findRecord } from "../../durable-objects/records.ts";
import { schemaProblems } from "../../engine/parameters/schema.ts";
import { allows, authorize, type Target } from "../../engine/permissions/permits.ts";
import { IdParams, Item, Success } from "../../schema/api/common.ts";
import {
  CreateInquiry,
  Inquiry,
  InquiryList,
  InquiryQuery,
  InquiryStatusInput,
  RespondToInquiry,
  UpdateInquiry,
} from "../../schema/api/inquiries.ts";
import { AttuneError, invalid, notFound } from "../../schema/errors.ts";
import { type Json, type JsonObject, parseStored, stringifyJson } from "../../schema/json.ts";
import { type InquiryRecord, inquiries } from "../../schema/tables/history.ts";
import { equalsIfGiven, readableBy } from "../../store/conditions.ts";
import { readStanding } from "../../store/identity/grants.ts";
import { audit } from "../audit.ts";
import { listHistory } from "../http/paging.ts";
import { success } from "../http/responses.ts";
import { anyToken, type Caller, needsOnTarget, route } from "../http/route.ts";
import { executionTarget, readExecution } from "./executions/read.ts";

const targetOf = ({ action_ref, pack_ref, execution }: InquiryRecord): Target => ({
  ref: action_ref,
  pack_ref,
  execution,
});

/** The person calling. An execution's token is nobody, whoever started it. */
const personOf = ({ principal }: Caller) => (principal.token_type === "access" ? principal.identity : null);

const isAssignee = (c: Caller, { assigned_to }: InquiryRecord) =>
  assigned_to !== null && assigned_to === personOf(c);

const queueOf = (c: Caller, { action_ref }: { action_ref: string }) =>
  c.env.ACTION_QUEUE.getByName(action_ref);

async function readInquiry(c: Caller, id: number): Promise<InquiryRecord> {
  const inquiry = await findRecord(c.env, "inquiry", id);
  if (!inquiry || inquiry.deleted) throw notFound("Inquiry", id);
  return inquiry;
}

function present({
  version,
  pack_ref,
  deleted,
  response_schema,
  response,
  ...fields
}: InquiryRecord): Inquiry {
  return {
    ...fields,
    response_schema: parseStored<JsonObject | null>(response_schema ?? "null"),
    response: parseStored(response ?? "null"),
  };
}

async function checkAssignee(c: Caller, identity: number | null | undefined): Promise<void> {
  if (typeof identity === "number" && !(await readStanding(c.env, identity)))
    throw notFound("Identity", identity);
}

/** An execution must not approve itself, nor have something that it started do so. */
async function refuseTheAsker(c: Caller, inquiry: InquiryRecord): Promise<void> {
  let execution = c.principal.token_type === "execution" ? c.principal.execution : null;
  while (execution !== null) {
    if (execution === inquiry.execution) {
      throw new AttuneError(
        "FORBIDDEN",
        "An execution cannot decide its own inquiry, nor can its descendants",
      );
    }
    execution = (await readExecution(c.env, execution)).parent;
  }
}

async function answer(c: Caller, inquiry: InquiryRecord, response: Json): Promise<InquiryRecord> {
  await refuseTheAsker(c, inquiry);
  const mayAnswerUnassigned = allows(c.principal, "inquiries", "respond", targetOf(inquiry));
  const responder = { identity: personOf(c), mayAnswerUnassigned };
  const answered = await queueOf(c, inquiry).answerInquiry(inquiry.id, stringifyJson(response), responder);
  audit(c, "inquiry.responded", {
    id: inquiry.id,
    ref: inquiry.action_ref,
    details: { execution: inquiry.execution },
  });
  return answered;
}

async function reassign(c: Caller, inquiry: InquiryRecord, assignee: number | null): Promise<InquiryRecord> {
  // Otherwise anyone who may update it could take it over, and then answer.
  if (
    inquiry.assigned_to !== null &&
    !isAssignee(c, inquiry) &&
    (assignee === null || assignee === personOf(c))
  ) {
    throw new AttuneError(
      "FORBIDDEN",
      "Only its assignee can hand this inquiry to you, or open it to everyone",
    );
  }
  await checkAssignee(c, assignee);
  const reassigned = await queueOf(c, inquiry).reassignInquiry(inquiry.id, assignee);
  audit(c, "inquiry.reassigned", { id: inquiry.id, details: { from: inquiry.assigned_to, to: assignee } });
  return reassigned;
}

/** Typed clients send null for each field that they leave alone, which must not pass for an answer. */
function changesMeant(body: z.infer<typeof UpdateInquiry>, inquiry: InquiryRecord) {
  const response = body.response === null && body.status !== "responded" ? undefined : body.response;
  const { status = response === undefined ? "pending" : "responded" } = body;
  const keepsAssignee = body.assigned_to === undefined || (body.assigned_to === null && status !== "pending");
  return { status, response, assigned_to: keepsAssignee ? inquiry.assigned_to : (body.assigned_to ?? null) };
}

async function listInquiries(c: Caller, query: InquiryQuery) {
  const { id, execution, action_ref, pack_ref, prompt, assigned_to, status } = inquiries;
  const { timeout_at, responded_at, responded_by, created, updated } = inquiries;
  const granted = readableBy(c.principal, "inquiries", { ref: action_ref, pack_ref, execution });
  const list = await listHistory(
    { env: c.env, query },
    {
      table: inquiries,
      columns: {
        ...{ id, execution, action_ref, prompt, assigned_to, status, timeout_at, responded_at, responded_by },
        ...{ created, updated, has_response: sql`${inquiries.response} is not null`.mapWith(Boolean) },
      },
      where: [
        eq(inquiries.deleted, false),
        equalsIfGiven(status, query.status),
        equalsIfGiven(execution, query.execution),
        equalsIfGiven(assigned_to, query.assigned_to),
        granted && or(granted, equalsIfGiven(assigned_to, personOf(c) ?? undefined)),
      ],
      present: (row) => row,
    },
  );
  return { ...list, meta: list.pagination };
}

/** Being the assignee is enough to see and answer an inquiry, so these ask for no grant at the door. */
const assigneeOrGranted = anyToken("access", "execution");
const listing = {
  method: "GET",
  access: assigneeOrGranted,
  query: InquiryQuery,
  response: InquiryList,
} as const;
const one = { path: "/api/v1/inquiries/{id}", params: IdParams } as const;

export const inquiryRoutes = [
  route({
    ...listing,
    path: "/api/v1/inquiries",
    summary: "List inquiries",
    handler: (c) => listInquiries(c, c.query),
  }),
  route({
    ...listing,
    path: "/api/v1/inquiries/status/{status}",
    summary: "List inquiries of one status",
    params: z.object({ status: InquiryStatusInput }),
    handler: (c) => listInquiries(c, { ...c.query, ...c.params }),
  }),
  route({
    ...listing,
    path: "/api/v1/executions/{id}/inquiries",
    summary: "List an execution's inquiries",
    params: IdParams,
    async handler(c) {
      const { id } = await readExecution(c.env, c.params.id);
      return listInquiries(c, { ...c.query, execution: id });
    },
  }),
  route({
    method: "POST",
    path: "/api/v1/inquiries",
    summary: "Raise an inquiry on an unfinished execution",
    access: needsOnTarget("inquiries", "create"),
    body: CreateInquiry,
    response: Item(Inquiry),
    status: 201,
    async handler(c) {
      const { prompt, response_schema, assigned_to = null, timeout_at = null } = c.body;
      const execution = await readExecution(c.env, c.body.execution);
      authorize(c.principal, "inquiries", "create", executionTarget(execution));
      if (timeout_at !== null && Date.parse(timeout_at) <= Date.now())
        throw invalid({ timeout_at: ["must be in the future"] });
      const problems = schemaProblems(response_schema ?? null);
      if (problems) throw invalid({ response_schema: [invalid(problems).message] });
      await checkAssignee(c, assigned_to);
      const question = {
        prompt,
        assigned_to,
        timeout_at,
        response_schema: response_schema ? stringifyJson(response_schema) : null,
      };
      return { data: present(await queueOf(c, execution).raiseInquiry(execution.id, question)) };
    },
  }),
  route({
    ...one,
    method: "GET",
    summary: "Read an inquiry",
    access: assigneeOrGranted,
    response: Item(Inquiry),
    async handler(c) {
      const inquiry = await readInquiry(c, c.params.id);
      if (!isAssignee(c, inquiry)) authorize(c.principal, "inquiries", "read", targetOf(inquiry));
      return { data: present(inquiry) };
    },
  }),
  route({
    method: "POST",
    path: "/api/v1/inquiries/{id}/respond",
    summary: "Answer an inquiry",
    access: assigneeOrGranted,
    params: IdParams,
    body: RespondToInquiry,
    response: Item(Inquiry),
    handler: async (c) => ({
      data: present(await answer(c, await readInquiry(c, c.params.id), c.body.response)),
    }),
  }),
  route({
    ...one,
    method: "PUT",
    summary: "Reassign, answer or close an inquiry",
    access: needsOnTarget("inquiries", "update"),
    body: UpdateInquiry,
    response: Item(Inquiry),
    async handler(c) {
      let inquiry = await readInquiry(c, c.params.id);
      authorize(c.principal, "inquiries", "update", targetOf(inquiry));
      const { status, response, assigned_to } = changesMeant(c.body, inquiry);
      if ((status === "responded") !== (response !== undefined)) {
        throw invalid({ response: ["must be given with the status responded, and with no other"] });
      }
      if (assigned_to !== inquiry.assigned_to && status !== "pending") {
        throw invalid({ assigned_to: ["cannot change as the inquiry is closed"] });
      }
      await refuseTheAsker(c, inquiry);
      if (response !== undefined) inquiry = await answer(c, inquiry, response);
      else if (status === "pending") inquiry = await reassign(c, inquiry, assigned_to);
      else if (status !== "responded") {
        inquiry = await queueOf(c, inquiry).closeInquiry(inquiry.id, status);
        audit(c, "inquiry.closed", { id: inquiry.id, details: { status } });
      }
      return { data: present(inquiry) };
    },
  }),
  route({
    ...one,
    method: "DELETE",
    summary: "Delete an inquiry, cancelling it first if it is pending",
    access: needsOnTarget("inquiries", "delete"),
    response: Success,
    async handler(c) {
      const inquiry = await readInquiry(c, c.params.id);
      authorize(c.principal, "inquiries", "delete", targetOf(inquiry));
      await queueOf(c, inquiry).deleteInquiry(inquiry.id);
      audit(c, "inquiry.deleted", { id: inquiry.id });
      return success(`Inquiry ${inquiry.id} deleted`);
    },
  }),
];
