import type { FinalStatus } from "../schema/definitions.ts";
import { AttuneError } from "../schema/errors.ts";
import { isJsonObject, parseStored, stringifyJson } from "../schema/json.ts";
import type { Concealed } from "./secret.ts";

/** The result of an execution that failed outside any process. */
export function failure(error: string, more: Record<string, unknown> = {}): Concealed {
  return { text: stringifyJson({ succeeded: false, error, ...more }), sealed: null };
}

/** Reads only the redacted text, so it can quote no secret. */
export function describeFailure(status: FinalStatus, { text }: Concealed): string {
  const result = parseStored(text);
  return (
    (isJsonObject(result) && typeof result.error === "string" && result.error) || `it ended as ${status}`
  );
}

/** An expected failure's message; any other error is a bug, and goes on up. */
export function reasonOf(error: unknown): string {
  if (error instanceof AttuneError) return error.message;
  throw error;
}
