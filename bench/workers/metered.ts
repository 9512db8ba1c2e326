/** The product's Worker, with the platform's own counters added up and served at `/meter`. */
import { env as bindings } from "cloudflare:workers";
import type { Env } from "../../durable-objects/env.ts";
import * as actors from "../../durable-objects/index.ts";
import worker from "../../workers/index.ts";

export * from "../../durable-objects/index.ts";

const meter = {
  workerRequests: 0,
  actorRequests: 0,
  socketMessages: 0,
  actorRows: 0,
  alarmsSet: 0,
  d1Rows: 0,
};

type Method = (this: unknown, ...args: unknown[]) => unknown;

function after<Result>(prototype: object, name: string, count: (result: Result) => void): void {
  const original: Method = Reflect.get(prototype, name);
  Reflect.set(prototype, name, function (this: unknown, ...args: unknown[]) {
    const result = original.apply(this, args);
    count(result as Result);
    return result;
  });
}

/** Read later, since a cursor's count is complete only once it has been consumed. */
const cursors: SqlStorageCursor<Record<string, SqlStorageValue>>[] = [];

function readCursors(): void {
  for (const cursor of cursors.splice(0)) meter.actorRows += cursor.rowsWritten;
}

function meterStorage({ storage }: DurableObjectState): void {
  after<(typeof cursors)[number]>(Object.getPrototypeOf(storage.sql), "exec", (cursor) => {
    if (cursors.push(cursor) === 1) queueMicrotask(readCursors);
  });
  after(Object.getPrototypeOf(storage), "setAlarm", () => meter.alarmsSet++);
}

function meterD1({ HISTORY }: Env): void {
  const count = (reply: Promise<D1Result | D1Result[]>) =>
    reply.then(
      (results) => {
        for (const { meta } of [results].flat()) meter.d1Rows += meta.rows_written;
      },
      () => {},
    );
  after(Object.getPrototypeOf(HISTORY), "batch", count);
  for (const name of ["run", "all"]) after(Object.getPrototypeOf(HISTORY.prepare("")), name, count);
}

/** The product makes a new stub for every call, so stubs made are calls made. */
function meterActors({ FEED }: Env): void {
  after(Object.getPrototypeOf(FEED), "getByName", () => meter.actorRequests++);
  after(Object.getPrototypeOf(actors.ActionQueue.prototype), "alarm", () => meter.actorRequests++);
  after(actors.RunnerPool.prototype, "webSocketMessage", () => meter.socketMessages++);
}

let isMetering = false;

/** The janitor is the first actor that a server wakes, and so the first chance to reach the storage classes. */
export class Janitor extends actors.Janitor {
  constructor(ctx: DurableObjectState, env: Env) {
    super(ctx, env);
    if (isMetering) return;
    isMetering = true;
    meterStorage(ctx);
    meterD1(bindings as Env);
    meterActors(bindings as Env);
  }
}

export default {
  fetch(request: Request, env: Env, ctx: ExecutionContext) {
    if (request.url.endsWith("/meter")) return Response.json(meter);
    if (request.method === "POST") meter.workerRequests++;
    return worker.fetch(request, env, ctx);
  },
};
