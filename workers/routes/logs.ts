/** What executions have printed. */
import { z } from "zod";
import { findRecord } from "../../durable-objects/records.ts";
import { authorize } from "../../engine/permissions/permits.ts";
import { IdParams, QueryFlag, QueryInt } from "../../schema/api/common.ts";
import { notFound } from "../../schema/errors.ts";
import { OutputStream } from "../../schema/runner-protocol.ts";
import type { ExecutionRecord } from "../../schema/tables/history.ts";
import { authenticate } from "../auth/authenticate.ts";
import type { Principal } from "../auth/principal.ts";
import { type Caller, needsOnTarget, route } from "../http/route.ts";
import { EVENT_STREAM, PLAIN_TEXT, streamResponse } from "../http/streams.ts";
import { validate } from "../http/validation.ts";
import { logEvents } from "../logs/events.ts";
import { type Followed, followLog, readLog } from "../logs/read.ts";

const PATH = "/api/v1/executions/{id}/logs/{stream}";
const Offset = QueryInt.default(0).describe("The byte to begin at.");

const reading = {
  method: "GET",
  access: needsOnTarget("executions", "read"),
  params: IdParams.extend({ stream: OutputStream }),
} as const;

function authorizeReading(principal: Principal, { id, action_ref, pack_ref, parent }: ExecutionRecord): void {
  authorize(principal, "executions", "read", { ref: action_ref, pack_ref, execution: id, parent });
}

async function readable(c: Caller, id: number): Promise<ExecutionRecord> {
  const record = await findRecord(c.env, "execution", id);
  if (!record) throw notFound("Execution", id);
  authorizeReading(c.principal, record);
  return record;
}

/** Breaks off once the caller's token no longer stands, or no longer allows it. */
async function* follow(
  c: Caller,
  record: ExecutionRecord,
  stream: OutputStream,
  offset: number,
): AsyncGenerator<Followed> {
  for await (const step of followLog(c.env, record, stream, offset)) {
    authorizeReading(await authenticate(c, [c.principal.token_type]), record);
    yield step;
  }
}

async function* bytesOf(log: AsyncIterable<Followed>): AsyncGenerator<Uint8Array> {
  for await (const step of log) if ("piece" in step) yield step.piece.bytes;
}

export const logRoutes = [
  route({
    ...reading,
    path: PATH,
    summary: "Read an execution's output, or follow it to the end",
    query: z.object({ follow: QueryFlag.optional(), offset: Offset }),
    produces: "text/plain",
    async handler(c) {
      const { id, stream } = c.params;
      const { offset } = c.query;
      const record = await readable(c, id);
      if (c.query.follow) return streamResponse(PLAIN_TEXT, bytesOf(follow(c, record, stream, offset)));
      const { bytes } = await readLog(c.env, record, stream, { offset });
      return new Response(bytes, { headers: { "content-type": PLAIN_TEXT } });
    },
  }),
  route({
    ...reading,
    path: `${PATH}/stream`,
    summary: "Follow an execution's output, as server-sent events",
    query: z.object({ offset: Offset }),
    produces: EVENT_STREAM,
    async handler(c) {
      const { id, stream } = c.params;
      const resumed = { "Last-Event-ID": c.request.headers.get("last-event-id") ?? c.query.offset };
      const { "Last-Event-ID": offset } = validate(z.object({ "Last-Event-ID": QueryInt }), resumed);
      const record = await readable(c, id);
      return streamResponse(EVENT_STREAM, logEvents(record, offset, follow(c, record, stream, offset)));
    },
  }),
];
