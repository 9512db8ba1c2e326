/** The baseline for webhooks: one Durable Object insert per request, and nothing else. */
import { DurableObject } from "cloudflare:workers";

export * from "../../durable-objects/index.ts";

/** Takes the place of the product's `Feed`, so that the server's own configuration serves it. */
export class Feed extends DurableObject {
  constructor(ctx: DurableObjectState, env: Cloudflare.Env) {
    super(ctx, env);
    ctx.storage.sql.exec("CREATE TABLE IF NOT EXISTS events (id INTEGER PRIMARY KEY, body TEXT)");
  }

  insert(body: string): void {
    this.ctx.storage.sql.exec("INSERT INTO events (body) VALUES (?)", body);
  }
}

export default {
  async fetch(request: Request, env: { FEED: DurableObjectNamespace<Feed> }): Promise<Response> {
    await env.FEED.getByName("bare").insert(await request.text());
    return Response.json({ status: "ok" });
  },
};
