// A Worker that does one bare thing per request, to pin down what the embedded server's runtime does.
import { DurableObject } from "cloudflare:workers";
import { migrate } from "../../store/migrate.ts";
import { callerAddress } from "../../workers/http/caller-address.ts";

export * from "../../durable-objects/index.ts";

export class Feed extends DurableObject {
  async fetch(request) {
    const step = new URL(request.url).pathname;
    if (step === "/actor/write") await this.ctx.storage.put("value", Math.random());
    if (step === "/actor/forget") await this.ctx.storage.deleteAll();
    if (step === "/actor/alarm") await this.ctx.storage.setAlarm(Date.now() + 1_500);
    return Response.json({ id: this.ctx.id.toString(), value: await this.ctx.storage.get("value") });
  }

  alarm() {
    console.log(`alarm rang in life ${this.env.ATTUNE_LIFE}`);
    return this.ctx.storage.setAlarm(Date.now() + 1_500);
  }
}

async function bucket(request, env, query) {
  if (request.method === "PUT") return Response.json(await env.BLOBS.put("key", await request.arrayBuffer()));
  if (request.method === "DELETE") return new Response(await env.BLOBS.delete("key"));
  const range = query.has("offset")
    ? { offset: +query.get("offset"), length: +query.get("length") }
    : undefined;
  const object = await env.BLOBS.get("key", { range });
  return new Response(object?.body, { status: object ? 200 : 404 });
}

export default {
  async fetch(request, env) {
    const { pathname, searchParams, protocol } = new URL(request.url);
    if (pathname.startsWith("/actor/"))
      return env.FEED.getByName(searchParams.get("name") ?? "a").fetch(request);
    if (pathname === "/bucket") return bucket(request, env, searchParams);
    if (pathname === "/sql") return Response.json(await env.CATALOG.prepare(await request.text()).all());
    if (pathname === "/migrate") await Promise.all([migrate(env), migrate(env), migrate(env)]);
    return Response.json({ caller: callerAddress(request, env), protocol, cf: request.cf });
  },
};
