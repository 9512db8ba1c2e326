import { AttuneError, messageOf } from "../../schema/errors.ts";
import { isValueObject, type Value, type ValueObject } from "../secret.ts";
import type { Budget } from "./budget.ts";
import { isNumeric, type Numeric } from "./numbers.ts";
import { fault } from "./syntax.ts";
import { describeType } from "./values.ts";

export interface Definition {
  /** As in the manual: `?` marks an optional parameter, `...` any number of them. */
  signature: string;
  /** It moves members about without looking into them. See `rearrange`. */
  rearranges?: true;
  /** It returns one of its arguments, and gets them with their secrets still wrapped. */
  chooses?: true;
  /** Otherwise a null first argument gives null, so that a missing value flows on to a `default`. */
  takesNull?: true;
  run(args: (Value | undefined)[], budget: Budget): Value;
}

export function mismatch(expected: string, value: Value | undefined): AttuneError {
  return fault(`expected ${expected}, not ${describeType(value ?? null)}`);
}

export function text(value: Value | undefined): string {
  if (typeof value !== "string") throw mismatch("a string", value);
  return value;
}

export function list(value: Value | undefined): Value[] {
  if (!Array.isArray(value)) throw mismatch("a list", value);
  return value;
}

export function object(value: Value | undefined): ValueObject {
  if (!isValueObject(value)) throw mismatch("an object", value);
  return value;
}

export function numeric(value: Value | undefined): Numeric {
  if (!isNumeric(value)) throw mismatch("a number", value);
  return value;
}

export function integer(value: Value | undefined): number {
  const number = Number(numeric(value));
  if (!Number.isSafeInteger(number)) throw fault("expected a whole number");
  return number;
}

/** Runs a library's parser. Its error keeps its `cause`, which tells `derive` that the message may quote the input. */
export function parsedBy<T>(parse: () => T): T {
  try {
    return parse();
  } catch (cause) {
    throw new AttuneError("BAD_REQUEST", messageOf(cause), { cause });
  }
}
