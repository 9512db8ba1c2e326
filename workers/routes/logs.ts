/** What executions and sensors have printed. */
import * as z from "zod";
import { poolOfSensor } from "../../durable-objects/runner-pool/pools.ts";
import { authorize } from "../../engine/permissions/permits.ts";
import { IdParams, Item, QueryFlag, QueryInt, RefParams } from "../../schema/api/common.ts";
import { SensorLog } from "../../schema/api/sensors.ts";
import { OutputStream } from "../../schema/runner-protocol.ts";
import type { ExecutionRecord } from "../../schema/tables/history.ts";
import { authenticate } from "../auth/authenticate.ts";
import { sensorKind } from "../catalog/kinds/sensors.ts";
import { findFor } from "../catalog/reads.ts";
import { type Caller, needsOnTarget, route } from "../http/route.ts";
import { EVENT_STREAM, PLAIN_TEXT, streamResponse } from "../http/streams.ts";
import { validate } from "../http/validation.ts";
import { logEvents } from "../logs/events.ts";
import { type Followed, followLog, readLog } from "../logs/read.ts";
import { executionTarget, readableExecution } from "./executions/read.ts";

const PATH = "/api/v1/executions/{id}/logs/{stream}";
const Offset = QueryInt.default(0).describe("The byte to begin at.");

const reading = {
  method: "GET",
  access: needsOnTarget("executions", "read"),
  params: IdParams.extend({ stream: OutputStream }),
} as const;

/** Breaks off once the caller's token no longer stands, or no longer allows it. */
async function* follow(
  c: Caller,
  record: ExecutionRecord,
  stream: OutputStream,
  offset: number,
): AsyncGenerator<Followed> {
  for await (const step of followLog(c.env, record, stream, offset)) {
    authorize(await authenticate(c, [c.principal.token_type]), "executions", "read", executionTarget(record));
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
      const record = await readableExecution(c, id);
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
      const record = await readableExecution(c, id);
      return streamResponse(EVENT_STREAM, logEvents(record, offset, follow(c, record, stream, offset)));
    },
  }),
  route({
    method: "GET",
    path: "/api/v1/sensors/{ref}/logs",
    summary: "Read the end of a sensor's output",
    access: needsOnTarget("sensors", "read"),
    params: RefParams,
    query: z.object({ tail: QueryInt.min(1).optional().describe("Only this many of the last lines.") }),
    response: Item(SensorLog),
    async handler(c) {
      const sensor = await findFor(c, "read", sensorKind, c.params.ref);
      const { text, ...status } = await c.env.RUNNER_POOL.getByName(poolOfSensor(sensor)).sensorLog(
        sensor.ref,
      );
      const lines = text.split(/(?<=\n)/).slice(-(c.query.tail ?? 0));
      return { data: { ...status, text: lines.join("") } };
    },
  }),
];
