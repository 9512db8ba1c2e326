/**
 * Where the embedded server's R2 bucket keeps its objects' bytes; no part of the Worker that is deployed.
 * Miniflare would use plain files, which it neither syncs nor checks were written, so a power cut or a full
 * disk could lose an object that had been acknowledged. It speaks PUT, GET and DELETE to this instead.
 */
import { DurableObject } from "cloudflare:workers";

/** Under SQLite's limit on a row. */
const CHUNK_BYTES = 1024 * 1024;

export class Blobs extends DurableObject {
  readonly #sql = this.ctx.storage.sql;

  constructor(ctx: DurableObjectState, env: Cloudflare.Env) {
    super(ctx, env);
    this.#sql.exec(
      "CREATE TABLE IF NOT EXISTS chunks (id TEXT, start INTEGER, bytes BLOB, PRIMARY KEY (id, start))",
    );
  }

  override async fetch(request: Request): Promise<Response> {
    const id = new URL(request.url).pathname;
    if (request.method === "GET") return this.#read(id, request.headers.get("range"));
    if (request.method === "PUT") this.#write(id, await request.arrayBuffer());
    if (request.method === "DELETE") this.#sql.exec("DELETE FROM chunks WHERE id = ?", id);
    return new Response(null, { status: 204 });
  }

  #write(id: string, bytes: ArrayBuffer): void {
    this.ctx.storage.transactionSync(() => {
      // An empty object still gets a row, to show that it exists.
      for (let start = 0; start === 0 || start < bytes.byteLength; start += CHUNK_BYTES) {
        this.#sql.exec(
          "INSERT INTO chunks VALUES (?, ?, ?)",
          id,
          start,
          bytes.slice(start, start + CHUNK_BYTES),
        );
      }
    });
  }

  #read(id: string, range: string | null): Response {
    const [first = 0, last = Number.MAX_SAFE_INTEGER] = range?.match(/\d+/g)?.map(Number) ?? [];
    const chunks = this.#sql
      .exec<{ start: number; bytes: ArrayBuffer }>(
        "SELECT start, bytes FROM chunks WHERE id = ? AND start > ? AND start <= ? ORDER BY start",
        id,
        first - CHUNK_BYTES,
        last,
      )
      .toArray();
    if (chunks.length === 0) return new Response(null, { status: 404 });
    const parts = chunks.map(({ start, bytes }) =>
      new Uint8Array(bytes).subarray(Math.max(first - start, 0), last + 1 - start),
    );
    return new Response(new Blob(parts), { status: range ? 206 : 200 });
  }
}

export default {
  fetch: (request, env) => env.BLOBS.getByName("blobs").fetch(request),
} satisfies ExportedHandler<{ BLOBS: DurableObjectNamespace<Blobs> }>;
