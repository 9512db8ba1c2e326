import type { ErrorBody, Success } from "../../schema/api/common.ts";
import { AttuneError, messageOf } from "../../schema/errors.ts";
import { stringifyJson } from "../../schema/json.ts";
import { log } from "../../schema/log.ts";
import { rootCause } from "../../store/failures.ts";
import type { Context } from "./route.ts";

export function jsonResponse(body: unknown, status = 200, headers: Record<string, string> = {}): Response {
  return new Response(stringifyJson(body), {
    status,
    headers: { "content-type": "application/json", ...headers },
  });
}

export const success = (message: string): Success => ({ success: true, message });

const PASSING_FAULT =
  /overloaded|network connection lost|object to be reset|code was updated|transient issue|exceeded timeout|too many requests/i;

/** A fault of D1, R2 or an actor that the same request may well not meet again. */
function isPassing(error: unknown): boolean {
  if (!(error instanceof Error)) return false;
  return "overloaded" in error || "retryable" in error || PASSING_FAULT.test(error.message);
}

function explain(c: Context, thrown: unknown, routePath: string): AttuneError {
  const error = rootCause(thrown);
  const expected = AttuneError.from(error);
  if (expected) return expected;
  const passing = isPassing(error);
  log(passing ? "warn" : "error", "A request failed", {
    request_id: c.requestId,
    method: c.request.method,
    route: routePath,
    error: messageOf(error),
    stack: !passing && error instanceof Error ? error.stack : undefined,
  });
  return passing
    ? new AttuneError("UNAVAILABLE", "Storage is overloaded or restarting; try again", {
        retryAfterSeconds: 1,
      })
    : new AttuneError(
        "INTERNAL_SERVER_ERROR",
        `Internal error; the server's log has it as request ${c.requestId}`,
      );
}

/** The one error handler. It logs the route's pattern, since a real path may hold a webhook key. */
export function errorResponse(c: Context, thrown: unknown, routePath: string): Response {
  const error = explain(c, thrown, routePath);
  const { message, code, details, retryAfterSeconds } = error;
  const status = code === "VALIDATION_ERROR" && routePath.startsWith("/auth/") ? 422 : error.status;
  const headers: Record<string, string> = {};
  if (retryAfterSeconds !== undefined)
    headers["retry-after"] = String(Math.max(1, Math.ceil(retryAfterSeconds)));
  if (status === 401) headers["www-authenticate"] = "Bearer";
  return jsonResponse({ error: message, code, status, details } satisfies ErrorBody, status, headers);
}
