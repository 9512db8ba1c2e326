/** The output of ended executions, compressed, in R2. */
import type { OutputStream } from "../schema/runner-protocol.ts";
import type { StoreEnv } from "./env.ts";

/** One stream's output in one attempt, from `offset` on. */
export interface LogPiece {
  attempt: number;
  offset: number;
  bytes: Uint8Array;
}

export const logKey = (execution: number, stream: OutputStream) => `logs/${execution}/${stream}`;

/** The first copy stands, so that a repeat, or a stray piece that came late, cannot replace the whole. */
export async function archiveLog(
  env: StoreEnv,
  execution: number,
  stream: OutputStream,
  log: LogPiece,
): Promise<void> {
  const key = logKey(execution, stream);
  if (await env.BLOBS.head(key)) return;
  const compressed = new Blob([log.bytes]).stream().pipeThrough(new CompressionStream("gzip"));
  const customMetadata = { attempt: String(log.attempt) };
  await env.BLOBS.put(key, await new Response(compressed).arrayBuffer(), { customMetadata });
}

export async function readArchivedLog(
  env: StoreEnv,
  execution: number,
  stream: OutputStream,
): Promise<LogPiece | undefined> {
  const object = await env.BLOBS.get(logKey(execution, stream));
  if (!object) return undefined;
  const bytes = await new Response(object.body.pipeThrough(new DecompressionStream("gzip"))).bytes();
  return { attempt: Number(object.customMetadata?.attempt), offset: 0, bytes };
}
