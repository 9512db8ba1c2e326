import type { Env } from "../durable-objects/env.ts";
import { AttuneError, messageOf } from "../schema/errors.ts";
import { log } from "../schema/log.ts";
import { rootCause } from "../store/failures.ts";
import { createFirstAdmin } from "../store/identity/first-admin.ts";
import { migrate } from "../store/migrate.ts";
import type { Context } from "./http/route.ts";
import { ensureCorePack } from "./packs/core.ts";

const REQUIRED_SECRETS = ["ATTUNE_JWT_SECRET", "ATTUNE_ENCRYPTION_KEY"] as const;
const SHORTEST_SECRET = 32;

/** Work may outlive its request by 30 s; an attempt older than that is taken to have died with it. */
const ATTEMPT_LIFETIME_MS = 30_000;
const POLL_MS = 20;

function checkSecrets(env: Env): void {
  const faults = REQUIRED_SECRETS.flatMap((name) => {
    const length = env[name]?.length ?? 0;
    if (length === 0) return `The secret ${name} is not set`;
    return length < SHORTEST_SECRET
      ? `The secret ${name} must be at least ${SHORTEST_SECRET} characters`
      : [];
  });
  if (faults.length > 0) throw new AttuneError("UNAVAILABLE", faults.join(". "));
}

/** Each step is safe to repeat, and to run in several isolates at once. */
async function start(env: Env): Promise<void> {
  checkSecrets(env);
  await migrate(env);
  await ensureCorePack(env);
  await createFirstAdmin(env);
  await env.JANITOR.getByName("history").keepWorking();
}

function explainFailure(error: unknown): never {
  const expected = AttuneError.from(error);
  if (!expected) log("error", "The server could not start", { error: messageOf(rootCause(error)) });
  throw new AttuneError("UNAVAILABLE", expected?.message ?? "The server could not start; its log says why");
}

let isStarted = false;
let attemptDiesAt = 0;

/** Other requests poll rather than share the attempt's promise, which would hang if its own request ended. */
export async function ensureStarted(c: Context): Promise<void> {
  while (!isStarted && Date.now() < attemptDiesAt) await scheduler.wait(POLL_MS);
  // Costs nothing, unless the history was down at the start and is still to be migrated.
  if (isStarted) return migrate(c.env);
  attemptDiesAt = Date.now() + ATTEMPT_LIFETIME_MS;
  const attempt = start(c.env)
    .then(() => {
      isStarted = true;
    }, explainFailure)
    .finally(() => {
      attemptDiesAt = 0;
    });
  c.waitUntil(attempt.catch(() => {}));
  await attempt;
}
