import { version } from "attune:embedded";
import { DetailedHealth, Health } from "../../schema/api/health.ts";
import { AttuneError } from "../../schema/errors.ts";
import { type Context, route } from "../http/route.ts";

/** The one route that answers even when the deployment cannot start. */
export const LIVENESS_PATH = "/health/live";

const OK = { status: "ok" } as const;
const probe = { method: "GET", access: "public", response: Health } as const;

const answers = (database: D1Database): Promise<boolean> =>
  database
    .prepare("SELECT 1")
    .first()
    .then(Boolean, () => false);

async function checkCatalog({ env }: Context): Promise<typeof OK> {
  if (await answers(env.CATALOG)) return OK;
  throw new AttuneError("UNAVAILABLE", "The catalog database does not answer");
}

let hasLocalRunnerJoined = false;

/** Only the start waits for the runner: without it later, the server still takes work and queues it. */
async function checkReady(c: Context): Promise<typeof OK> {
  const name = c.env.ATTUNE_LOCAL_RUNNER;
  if (name && !hasLocalRunnerJoined) {
    const runners = await c.env.RUNNER_POOL.getByName("default").workers();
    hasLocalRunnerJoined ||= runners.some((runner) => runner.name === name && runner.status === "active");
    if (!hasLocalRunnerJoined) throw new AttuneError("UNAVAILABLE", "The local runner has not connected yet");
  }
  return checkCatalog(c);
}

export const healthRoutes = [
  route({ ...probe, path: LIVENESS_PATH, summary: "Whether the Worker runs", handler: () => OK }),
  route({ ...probe, path: "/health", summary: "Whether the deployment has started", handler: () => OK }),
  route({ ...probe, path: "/health/ready", summary: "Whether it can take work", handler: checkReady }),
  route({
    ...probe,
    path: "/health/detailed",
    summary: "The version, and the state of each database",
    response: DetailedHealth,
    handler: async (c): Promise<DetailedHealth> => ({
      ...(await checkCatalog(c)),
      version,
      database: "connected",
      history: (await answers(c.env.HISTORY)) ? "connected" : "unavailable",
    }),
  }),
];
