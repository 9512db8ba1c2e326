import * as z from "zod";
import { QueryInt } from "../../schema/api/common.ts";
import { anyToken, needsOnTarget, route } from "../http/route.ts";
import { EVENT_STREAM, requireUpgrade, streamResponse } from "../http/streams.ts";
import { executionEvents } from "../live/execution-stream.ts";
import { openSocket } from "../live/socket.ts";
import { readableExecution } from "./executions/read.ts";

export const liveRoutes = [
  route({
    method: "GET",
    path: "/ws",
    summary: "Open a WebSocket that tells of changes to whatever the caller may read",
    access: anyToken("access", "execution", "sensor"),
    status: 101,
    handler(c) {
      requireUpgrade(c.request);
      return openSocket(c);
    },
  }),
  route({
    method: "GET",
    path: "/api/v1/executions/stream",
    summary: "Follow changes to executions, as server-sent events",
    access: needsOnTarget("executions", "read"),
    query: z.object({ execution_id: QueryInt.optional() }),
    produces: EVENT_STREAM,
    async handler(c) {
      const { execution_id: id } = c.query;
      if (id !== undefined) await readableExecution(c, id);
      const filter = id === undefined ? "entity_type:execution" : `entity:execution:${id}`;
      return streamResponse(EVENT_STREAM, await executionEvents(c, filter));
    },
  }),
];
