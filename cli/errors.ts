import { didYouMean } from "../engine/expression/suggest.ts";
import { AttuneError, messageOf } from "../schema/errors.ts";
import type { Client } from "./client.ts";
import { USAGE_EXIT_CODE } from "./program.ts";
import { note, paint, printable } from "./terminal/text.ts";

/** The command line or the set-up is at fault, not the work that was asked for. */
export class UsageError extends AttuneError {
  constructor(message: string, cause?: unknown) {
    super("BAD_REQUEST", message, { cause });
  }
}

/** For work whose every failure is one of use or set-up. */
export async function asUsage<T>(work: () => T | Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    throw new UsageError(messageOf(error), error);
  }
}

const COLLECTIONS = new Map(
  ["pack", "action", "trigger", "sensor", "rule", "workflow", "key"].map((noun) => [noun, `/${noun}s`]),
).set("policy", "/policies");

/** Enough to find a near miss in any but the largest catalog. */
const MOST_COMPARED = 1_000;

async function nextStep(error: AttuneError, client: Client | undefined): Promise<string | undefined> {
  if (error.code === "FORBIDDEN") return "See what you may do with: attune auth whoami";
  const [, kind = "", ref = ""] = /^(\w+) '(.*)' not found$/.exec(error.message) ?? [];
  const noun = kind.toLowerCase();
  const path = COLLECTIONS.get(noun);
  if (error.code !== "NOT_FOUND" || !path || !client) return undefined;
  const refs = (
    await client.list<{ ref: string }>(path, {}, MOST_COMPARED).catch(() => ({ rows: [] }))
  ).rows.map((row) => row.ref);
  const inSomePack = refs.find((known) => known.endsWith(`.${ref}`));
  const suggestion = inSomePack ? `; did you mean '${inSomePack}'?` : didYouMean(ref, refs, 3);
  return suggestion ? suggestion.replace("; d", "D") : `See what there is with: attune ${noun} list`;
}

/** One or two plain lines. A stack trace is only for `--verbose`, and only for a bug. */
export async function reportFailure(
  error: unknown,
  client: Client | undefined,
  verbose: boolean,
): Promise<void> {
  process.exitCode = error instanceof UsageError ? USAGE_EXIT_CODE : 1;
  process.stderr.write(`${paint("red", "attune:", process.stderr)} ${printable(messageOf(error))}\n`);
  if (error instanceof AttuneError) {
    const step = await nextStep(error.cause instanceof AttuneError ? error.cause : error, client);
    if (step) note(step);
  } else if (verbose && error instanceof Error) {
    note(error.stack ?? "");
  }
}
