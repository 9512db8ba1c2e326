import { Hono, type Context as HonoContext } from "hono";
import type { Env } from "../durable-objects/env.ts";
import { AttuneError } from "../schema/errors.ts";
import { consoleResponse } from "./console.ts";
import { logAccess } from "./http/access-log.ts";
import { discardBody } from "./http/body.ts";
import { errorResponse } from "./http/responses.ts";
import { type Context, type Route, serve } from "./http/route.ts";
import { LIVENESS_PATH } from "./routes/health.ts";
import { routes } from "./routes/index.ts";
import { ensureStarted } from "./startup.ts";

type Incoming = HonoContext<{ Bindings: Env }>;

function contextOf({ env, req, executionCtx }: Incoming): Context {
  const given = req.header("x-request-id");
  return {
    env,
    request: req.raw,
    requestId: given && /^[\w.:-]{1,128}$/.test(given) ? given : crypto.randomUUID(),
    principal: null,
    waitUntil: (work) => executionCtx.waitUntil(work),
  };
}

function withCommonHeaders(response: Response, c: Context): Response {
  if (response.webSocket) return response;
  const { headers } = response;
  try {
    headers.set("x-request-id", c.requestId);
  } catch {
    // A response that came from an actor has headers that cannot be changed.
    return withCommonHeaders(new Response(response.body, response), c);
  }
  headers.set("x-content-type-options", "nosniff");
  if (!headers.has("cache-control")) headers.set("cache-control", "no-store");
  return response;
}

async function answer(declared: Route, incoming: Incoming): Promise<Response> {
  const c = contextOf(incoming);
  const startedAt = Date.now();
  let response: Response;
  try {
    if (declared.path !== LIVENESS_PATH) await ensureStarted(c);
    response = await serve(declared, c, incoming.req.param());
  } catch (error) {
    response = errorResponse(c, error, declared.path);
    if (response.status === 413 && c.request.headers.has("content-length")) await discardBody(c.request);
  }
  logAccess(c, declared.path, response, startedAt);
  return withCommonHeaders(response, c);
}

/** Sorts a fixed segment before a parameter, so that `/rules/enabled` is tried before `/rules/{ref}`. */
const shapeOf = ({ path }: Route) =>
  path.replace(/[^/]+/g, (segment) => (segment.startsWith("{") ? "1" : "0"));

export const app = new Hono<{ Bindings: Env }>({ strict: false });

for (const declared of routes.toSorted((a, b) => shapeOf(a).localeCompare(shapeOf(b)))) {
  const pattern = declared.path.replace(/\{(\w+)\}/g, ":$1").replace(":rest", ":rest{.+}");
  app.on(declared.method, pattern, (incoming) => answer(declared, incoming));
}

// The console is tried last, so that it can never stand in the way of a route.
app.notFound((incoming) => {
  const c = contextOf(incoming);
  const page = consoleResponse(c.request);
  if (page) return withCommonHeaders(page, c);
  const error = new AttuneError(
    "NOT_FOUND",
    `There is no route ${incoming.req.method} ${incoming.req.path}; see /docs`,
  );
  return withCommonHeaders(errorResponse(c, error, ""), c);
});
