/** What a runner calls, with its worker token. The pool knows whether that token still stands. */
import * as z from "zod";
import { revokedToken, TOKEN_HEADER } from "../../durable-objects/runner-pool/runner-pool.ts";
import { IdParams, QueryInt } from "../../schema/api/common.ts";
import { AttuneError, notFound } from "../../schema/errors.ts";
import { LOG_CHUNK_BYTES, OutputStream, RUNNER_PATHS } from "../../schema/runner-protocol.ts";
import { bundleKey } from "../../store/packs/bundles.ts";
import { readBody } from "../http/body.ts";
import { anyToken, route } from "../http/route.ts";
import { requireUpgrade } from "../http/streams.ts";

export const runnerRoutes = [
  route({
    method: "GET",
    path: RUNNER_PATHS.connect,
    summary: "Open a runner's WebSocket to its pool",
    access: anyToken("worker"),
    status: 101,
    async handler({ env, request, principal }) {
      requireUpgrade(request);
      const headers = { upgrade: "websocket", [TOKEN_HEADER]: String(principal.worker_token) };
      const response = await env.RUNNER_POOL.getByName(principal.pool).fetch(request.url, { headers });
      if (!response.webSocket) throw revokedToken();
      return response;
    },
  }),
  route({
    method: "GET",
    path: RUNNER_PATHS.bundle("{hash}"),
    summary: "Fetch the files of a pack that this runner has work from",
    access: anyToken("worker"),
    params: z.object({ hash: z.hash("sha256", { error: "must be a SHA-256 in hexadecimal" }) }),
    produces: "application/gzip",
    async handler({ env, principal, params: { hash } }) {
      if (!(await env.RUNNER_POOL.getByName(principal.pool).needsBundle(principal.worker_token, hash))) {
        throw new AttuneError(
          "FORBIDDEN",
          "A runner may fetch only the bundles of work that it has been given",
        );
      }
      const bundle = await env.BLOBS.get(bundleKey(hash));
      if (!bundle) throw notFound("Bundle", hash);
      return new Response(bundle.body, { headers: { "content-type": "application/gzip" } });
    },
  }),
  route({
    method: "POST",
    path: "/api/v1/runner/executions/{id}/logs/{stream}",
    summary: "Add to the output of a job that this runner has",
    access: anyToken("worker"),
    params: IdParams.extend({ stream: OutputStream }),
    query: z.object({ attempt: QueryInt, offset: QueryInt }),
    accepts: "application/octet-stream",
    status: 204,
    async handler({ env, request, principal, params: { id, stream }, query: { attempt, offset } }) {
      const bytes = await readBody(request, LOG_CHUNK_BYTES);
      const pool = env.RUNNER_POOL.getByName(principal.pool);
      if (!(await pool.holdsJob(principal.worker_token, { execution: id, attempt }))) {
        throw new AttuneError("NOT_FOUND", `This runner does not have attempt ${attempt} of execution ${id}`);
      }
      await env.LOG_STREAM.getByName(String(id)).append(stream, { attempt, offset, bytes });
      return new Response(null, { status: 204 });
    },
  }),
];
