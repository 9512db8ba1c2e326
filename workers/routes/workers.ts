/** Runners and their tokens, as an operator sees them, over all pools. */
import { allPools, poolOfId } from "../../durable-objects/runner-pool/pools.ts";
import { IdParams, Item, List, PageQuery, Success } from "../../schema/api/common.ts";
import {
  CreateWorkerToken,
  NewWorkerToken,
  Worker,
  WorkerQuery,
  WorkerToken,
} from "../../schema/api/workers.ts";
import { AttuneError, notFound } from "../../schema/errors.ts";
import { signToken } from "../../store/tokens.ts";
import { audit } from "../audit.ts";
import { sliceOf } from "../http/paging.ts";
import { success } from "../http/responses.ts";
import { type Context, needs, route } from "../http/route.ts";

const PATH = "/api/v1/workers";

async function poolOf({ env }: Context, kind: "Worker" | "Worker token", id: number) {
  const pool = await poolOfId(env, id);
  if (!pool) throw notFound(kind, id);
  return pool;
}

export async function allWorkers({ env }: Context): Promise<Worker[]> {
  const lists = await Promise.all((await allPools(env)).map((pool): Promise<Worker[]> => pool.workers()));
  return lists.flat().sort((a, b) => a.name.localeCompare(b.name) || a.id - b.id);
}

async function revoke(c: Context, id: number): Promise<Success> {
  const { token, runners } = await (await poolOf(c, "Worker token", id)).revokeToken(id);
  audit(c, "worker_token.revoked", { id, ref: token.name, details: { pool: token.pool, runners } });
  return success(
    `Revoked the token '${token.name}' and removed its ${runners} runner${runners === 1 ? "" : "s"}`,
  );
}

const cordoning = (verb: "cordon" | "uncordon", summary: string) =>
  route({
    method: "POST",
    path: `${PATH}/{id}/${verb}`,
    summary,
    access: needs("workers", "manage"),
    params: IdParams,
    response: Item(Worker),
    async handler(c) {
      const { id } = c.params;
      const worker: Worker = await (await poolOf(c, "Worker", id)).setCordoned(id, verb === "cordon");
      audit(c, `worker.${verb}ed`, { id, ref: worker.name });
      return { data: worker };
    },
  });

export const workerRoutes = [
  route({
    method: "GET",
    path: PATH,
    summary: "List runners",
    access: needs("workers", "read"),
    query: WorkerQuery,
    response: List(Worker),
    async handler(c) {
      const { pool, status } = c.query;
      const matches = (worker: Worker) =>
        worker.pool === (pool ?? worker.pool) && worker.status === (status ?? worker.status);
      return sliceOf((await allWorkers(c)).filter(matches), c.query);
    },
  }),
  route({
    method: "GET",
    path: `${PATH}/{id}`,
    summary: "Read a runner",
    access: needs("workers", "read"),
    params: IdParams,
    response: Item(Worker),
    handler: async (c) => ({ data: await (await poolOf(c, "Worker", c.params.id)).worker(c.params.id) }),
  }),
  cordoning("cordon", "Let a runner finish its work and take no more"),
  cordoning("uncordon", "Let a runner take work again"),
  route({
    method: "DELETE",
    path: `${PATH}/{id}`,
    summary: "Revoke a runner's token, which removes every runner that joined with it",
    access: needs("workers", "delete"),
    params: IdParams,
    response: Success,
    async handler(c) {
      const { token_id } = await (await poolOf(c, "Worker", c.params.id)).worker(c.params.id);
      if (token_id !== null) return revoke(c, token_id);
      const advice = "cordon it, or start the server with ATTUNE_RUNNER_SLOTS=0";
      throw new AttuneError("CONFLICT", `The server's own runner cannot be removed: ${advice}`);
    },
  }),
  route({
    method: "POST",
    path: `${PATH}/tokens`,
    summary: "Make a token with which runners join a pool",
    access: needs("workers", "create"),
    body: CreateWorkerToken,
    status: 201,
    response: Item(NewWorkerToken),
    async handler(c) {
      const { id, name, pool, created } = await c.env.RUNNER_POOL.getByName(c.body.pool).createToken(
        c.body.name,
      );
      const token = await signToken(c.env, { token_type: "worker", worker_token: id, pool });
      audit(c, "worker_token.created", { id, ref: name, details: { pool } });
      return { data: { id, name, pool, created, token } };
    },
  }),
  route({
    method: "GET",
    path: `${PATH}/tokens`,
    summary: "List the tokens that runners may join with",
    access: needs("workers", "read"),
    query: PageQuery,
    response: List(WorkerToken),
    async handler(c) {
      const lists = await Promise.all(
        (await allPools(c.env)).map((pool): Promise<WorkerToken[]> => pool.tokens()),
      );
      return sliceOf(lists.flat(), c.query);
    },
  }),
  route({
    method: "DELETE",
    path: `${PATH}/tokens/{id}`,
    summary: "Revoke a token, and remove the runners that joined with it",
    access: needs("workers", "delete"),
    params: IdParams,
    response: Success,
    handler: (c) => revoke(c, c.params.id),
  }),
];
