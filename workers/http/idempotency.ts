import { invalid } from "../../schema/errors.ts";
import { nameOf } from "../auth/principal.ts";
import type { Caller } from "./route.ts";

const LONGEST_IDEMPOTENCY_KEY = 255;

/** Keys are each caller's own, so that nobody can learn of another's record by guessing one. */
export function idempotencyKeyOf(c: Caller): string | undefined {
  const key = c.request.headers.get("idempotency-key");
  if (!key) return undefined;
  if (key.length <= LONGEST_IDEMPOTENCY_KEY) return `${nameOf(c.principal)} ${key}`;
  throw invalid({ "Idempotency-Key": [`must be at most ${LONGEST_IDEMPOTENCY_KEY} characters`] });
}
