/** Starting a pack job for a request, and turning its execution back into a reply. */
import { eq } from "drizzle-orm";
import { demandOf, shortageOf } from "../../engine/dispatch/demand.ts";
import { splitCredentials } from "../../engine/registry/credentials.ts";
import { conceal, Secret, type ValueObject } from "../../engine/secret.ts";
import type { Credentials } from "../../schema/api/pack-jobs.ts";
import { DEFAULT_POOL, isFinal, type Labels } from "../../schema/definitions.ts";
import { AttuneError } from "../../schema/errors.ts";
import { actions } from "../../schema/tables/catalog.ts";
import type { ExecutionRecord } from "../../schema/tables/history.ts";
import { catalogDb } from "../../store/databases.ts";
import { vaultOf } from "../../store/vault.ts";
import { audit } from "../audit.ts";
import type { Caller } from "../http/route.ts";

/** For a runner that is reconnecting; longer for the embedded server's own, which is known to be on its way. */
const PATIENCE_MS = { usual: 2000, local: 30_000 };
const PAUSE_MS = 250;
const RECHECK_SECONDS = 15;

type Parameter = string | string[] | boolean | undefined;

export interface JobRequest {
  action: string;
  parameters: Record<string, Parameter>;
  worker_selector?: Labels | undefined;
}

export async function startJob(c: Caller, { action, parameters, worker_selector }: JobRequest) {
  const defined = await catalogDb(c.env)
    .select({ selector: actions.worker_selector })
    .from(actions)
    .where(eq(actions.ref, action))
    .get();
  const shortage = await shortageFor(c, { ...defined?.selector, ...worker_selector });
  if (shortage) throw noRunner(shortage);
  const execution = await c.env.ACTION_QUEUE.getByName(action).submit({
    parameters: conceal(withCredentialsApart(parameters), vaultOf(c.env)),
    worker_selector,
    ...askedBy(c),
  });
  audit(c, "execution.requested", { id: execution.id, ref: action });
  return execution;
}

/** See `asSponsor`: an action that calls an install route lends the job its own permission sets. */
function askedBy({ principal }: Caller) {
  if (principal.token_type === "access") return { executor: principal.identity };
  if (principal.token_type !== "execution") return {};
  return {
    parent: principal.execution,
    cause: principal.lineage,
    permission_set_refs: principal.permission_set_refs,
  };
}

function withCredentialsApart(parameters: Record<string, Parameter>): ValueObject {
  const credentials: Credentials = {};
  const masks: string[] = [];
  const hide = (text: string) => {
    // In a URL that does not parse there is no telling which part is the password.
    if (/^[\w+]+:\/\//.test(text) && !URL.canParse(text))
      throw new AttuneError("BAD_REQUEST", "A URL is not valid; percent-encode any / ? or # in its password");
    const split = splitCredentials(text);
    if (split.hasCredentials) credentials[split.shown] = text;
    masks.push(...split.masks);
    return split.shown;
  };
  const values: ValueObject = {};
  for (const [name, value] of Object.entries(parameters)) {
    if (value === undefined || value === "") continue;
    values[name] = Array.isArray(value) ? value.map(hide) : typeof value === "string" ? hide(value) : value;
  }
  if (Object.keys(credentials).length > 0) values.credentials = new Secret(credentials, masks);
  return values;
}

/** A job whose runners have all gone is withdrawn, rather than left to install something long after. */
export async function awaitJob(c: Caller, job: ExecutionRecord): Promise<ExecutionRecord> {
  for (;;) {
    const queue = c.env.ACTION_QUEUE.getByName(job.action_ref);
    const execution = await queue.awaitFinal(job.id, RECHECK_SECONDS);
    if (isFinal(execution.status)) return execution;
    const shortage = execution.started_at === null && (await shortageFor(c, execution.worker_selector));
    if (!shortage) continue;
    await queue.cancel(job.id, shortage);
    throw noRunner(shortage);
  }
}

async function shortageFor({ env }: Caller, selector: Labels): Promise<string | null> {
  const pool = selector.pool ?? DEFAULT_POOL;
  const demand = demandOf(selector, { name: "builtin", version_range: null, config: null });
  const hasLocalRunner =
    pool === DEFAULT_POOL && env.ATTUNE_EMBEDDED === "true" && env.ATTUNE_RUNNER_SLOTS !== "0";
  for (let waitedMs = 0; ; waitedMs += PAUSE_MS) {
    const candidates = (await env.RUNNER_POOL.getByName(pool).workers())
      .filter(({ status }) => status === "active" || status === "draining")
      .map(({ labels, cordoned, status }) => ({
        labels,
        cordoned,
        draining: status === "draining",
        runtimes: [],
      }));
    const shortage = shortageOf(demand, candidates, pool);
    const patienceMs = hasLocalRunner && candidates.length === 0 ? PATIENCE_MS.local : PATIENCE_MS.usual;
    if (shortage === null || waitedMs >= patienceMs) return shortage;
    await scheduler.wait(PAUSE_MS);
  }
}

function noRunner(shortage: string): AttuneError {
  const remedy = "Start a runner, or upload the pack with skip_tests, which needs none";
  return new AttuneError("UNAVAILABLE", `${shortage}. ${remedy}`);
}
