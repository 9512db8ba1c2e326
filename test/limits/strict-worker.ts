/** The product's Worker on a platform as strict as Cloudflare's. It reports at `/strict`. */
import * as actors from "../../durable-objects/index.ts";
import worker from "../../workers/index.ts";
import {
  beginInvocation,
  breaches,
  holdActorRows,
  largestCommits,
  peaks,
  strictEnv,
} from "./strict-platform.ts";

/** By actor: how often it was constructed, and how many more of its alarms are to fail. */
const lives = {};
const doomedAlarms = new Map();
const failedAlarms = [];

function strict(Actor) {
  return class extends Actor {
    #state;

    constructor(ctx, env) {
      const label = `${Actor.name.replace(/^_/, "")}:${ctx.id.name}`;
      // The platform charges an actor's calls to the newest request that it took.
      const state = { label, newest: beginInvocation(label), isDoomed: false };
      holdActorRows(label, ctx.storage);
      super(
        ctx,
        strictEnv(env, () => state.newest),
      );
      this.#state = state;
      lives[label] = (lives[label] ?? 0) + 1;
    }

    #begin(depth) {
      this.#state.newest = beginInvocation(this.#state.label, depth);
    }

    invoke(depth, method, args) {
      this.#begin(depth);
      return this[method](...args);
    }

    fetch(request) {
      this.#begin(2);
      return super.fetch(request);
    }

    webSocketMessage(...args) {
      this.#begin(2);
      return super.webSocketMessage(...args);
    }

    /** Cloudflare drops an alarm that has thrown seven times, which takes two minutes. Here once is enough. */
    async alarm(info) {
      this.#begin(1);
      const doomed = doomedAlarms.get(this.#state.label) ?? 0;
      this.#state.isDoomed = doomed > 0;
      if (doomed > 0) {
        doomedAlarms.set(this.#state.label, doomed - 1);
        failedAlarms.push(Date.now());
      }
      await super.alarm(info).catch(() => {});
      this.#state.isDoomed = false;
    }

    settle() {
      if (this.#state.isDoomed) throw new Error("This commit was made to fail");
      super.settle();
    }
  };
}

export const ActionQueue = strict(actors.ActionQueue);
export const Feed = strict(actors.Feed);
export const Janitor = strict(actors.Janitor);
export const Limiter = strict(actors.Limiter);
export const LogStream = strict(actors.LogStream);
export const RuleState = strict(actors.RuleState);
export const RunnerPool = strict(actors.RunnerPool);
export const TriggerInbox = strict(actors.TriggerInbox);
export const WorkflowRun = strict(actors.WorkflowRun);

const hoard = (megabytes) => Array.from({ length: megabytes }, () => Array(2 ** 17).fill(0.5)).length;

export default {
  fetch(request, env, ctx) {
    const { pathname, searchParams } = new URL(request.url);
    if (pathname === "/strict/hoard") return new Response(String(hoard(Number(searchParams.get("mb")))));
    if (pathname === "/strict") {
      for (const [label, count] of searchParams) doomedAlarms.set(label, Number(count));
      return Response.json({ breaches: breaches.splice(0), peaks, largestCommits, lives, failedAlarms });
    }
    const invocation = beginInvocation(`${request.method} ${pathname}`);
    return worker.fetch(
      request,
      strictEnv(env, () => invocation),
      ctx,
    );
  },
};
