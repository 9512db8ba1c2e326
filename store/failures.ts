import { AttuneError, messageOf } from "../schema/errors.ts";

/** drizzle wraps a failure in an error that quotes the query's parameters, which may be secret. */
export function rootCause(error: unknown): unknown {
  return error instanceof Error && "params" in error && error.cause ? error.cause : error;
}

/** For `catch`: what a write's broken constraint means to the user. Checks made before it cannot rule out a race. */
export function explainConstraint(duplicate: AttuneError): (error: unknown) => never {
  return (error) => {
    const message = messageOf(rootCause(error));
    if (message.includes("UNIQUE constraint failed")) throw duplicate;
    if (message.includes("FOREIGN KEY constraint failed"))
      throw new AttuneError("NOT_FOUND", "Something that the request refers to has just been deleted");
    throw error;
  };
}
