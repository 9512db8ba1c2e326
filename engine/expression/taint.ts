/** What is computed from a secret is a secret, and carries the masks of its sources. */
import { AttuneError } from "../../schema/errors.ts";
import { masksOf, reveal, Secret, type Value } from "../secret.ts";
import { type Budget, measure } from "./budget.ts";
import { fault } from "./syntax.ts";

/** `value`, chosen because of `cause`: a branch taken on a secret tells something of it. */
export function becauseOf(cause: Value | undefined, value: Value): Value {
  if (!(cause instanceof Secret) || cause === value) return value;
  return new Secret(reveal(value), [...cause.masks, ...masksOf(value)]);
}

/** Computes on the inputs in clear, at any depth. */
export function derive(
  inputs: (Value | undefined)[],
  budget: Budget,
  compute: (inputs: (Value | undefined)[]) => Value,
): Value {
  const secrets: Value[] = [];
  const clear = inputs.map((input) => {
    if (input === undefined) return input;
    const { size, holdsSecret } = measure(input);
    budget.spend(size);
    if (holdsSecret) secrets.push(input);
    return holdsSecret ? reveal(input) : input;
  });
  return computeOver(secrets, () => compute(clear));
}

/** For what only moves members about: a secret inside a container stays one, and its neighbours stay clear. */
export function rearrange(
  inputs: (Value | undefined)[],
  compute: (inputs: (Value | undefined)[]) => Value,
): Value {
  const secrets = inputs.filter((input) => input instanceof Secret);
  return computeOver(secrets, () =>
    compute(inputs.map((input) => (input instanceof Secret ? input.value : input))),
  );
}

function computeOver(secrets: Value[], compute: () => Value): Value {
  if (secrets.length === 0) return compute();
  try {
    const result = compute();
    return new Secret(reveal(result), masksOf([secrets, result]));
  } catch (error) {
    // A library's message, such as a JSON parser's, may quote its input.
    throw error instanceof AttuneError && !error.cause
      ? error
      : fault("cannot be done with this secret value");
  }
}
