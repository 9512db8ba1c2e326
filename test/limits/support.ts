import { expect } from "vitest";
import { buildWorker } from "../../scripts/build/targets.ts";
import { eventually, startServer } from "../support/index.ts";

export const MB = 2 ** 20;

/** A server that refuses what Cloudflare would, with the Worker and all its actors in one heap of 128 MB. */
export async function startStrictServer(name: string, replace = {}) {
  const workerScript = await buildWorker({
    entry: "test/limits/strict-worker.ts",
    outfile: `dist/strict-worker/${name}.js`,
    replace,
  });
  const NODE_OPTIONS = `--import ${new URL("capped-heap.ts", import.meta.url)}`;
  return startServer({ workerScript, env: { NODE_OPTIONS } });
}

export const reportOf = async (server, query = "") => (await fetch(`${server.url}/strict${query}`)).json();

const outputSeen = new WeakMap();

/** What the server has printed since the last call. */
export function takeOutput(server): string {
  const output = server.output.slice(outputSeen.get(server));
  outputSeen.set(server, server.output.length);
  return output;
}

/** Since the last call: no limit was passed, the heap sufficed, and no mail was given up. */
export async function expectWithinLimits(server) {
  expect(takeOutput(server).match(/.*(workerd ended|was set aside|different request).*/g)).toBeNull();
  expect((await eventually(() => reportOf(server))).breaches).toEqual([]);
}
