import { once } from "node:events";
import { createServer } from "node:http";
import { DatabaseSync } from "node:sqlite";
import { Readable } from "node:stream";

const failure = (status: number, code: number, message: string) =>
  Response.json({ success: false, errors: [{ code, message }], messages: [], result: null }, { status });

/** As much of Cloudflare's API as wrangler calls for a deploy, on loopback. Its databases are real SQLite. */
export class FakeCloudflare {
  readonly databases = new Map<string, DatabaseSync>();
  readonly buckets: string[] = [];
  readonly secrets: Record<string, string> = {};
  /** The metadata of each upload of the Worker. */
  readonly uploads = [];
  readonly unknownCalls: string[] = [];
  /** Calls that match are refused. */
  refusing: RegExp | undefined;

  readonly #server = createServer(async (incoming, outgoing) => {
    const { method, headers } = incoming;
    const body = method === "GET" ? undefined : Readable.toWeb(incoming);
    const answer = await this.#answer(
      new Request(`http://api${incoming.url}`, { method, headers, body, duplex: "half" }),
    );
    const response =
      answer instanceof Response
        ? answer
        : Response.json({ success: true, errors: [], messages: [], result: answer });
    outgoing.writeHead(response.status, { "content-type": "application/json" }).end(await response.text());
  });

  async listen(): Promise<string> {
    await once(this.#server.listen(0, "127.0.0.1").unref(), "listening");
    return `http://127.0.0.1:${this.#server.address().port}`;
  }

  async #answer(request: Request) {
    const url = new URL(request.url);
    const call = `${request.method} ${url.pathname.replace(/^\/accounts\/\w+/, "")}`;
    if (this.refusing?.test(call)) return failure(403, 10013, "Refused by the test");
    const answer = call.includes(" /workers/")
      ? await this.#workers(call, request)
      : await this.#storage(call, request, url);
    if (answer !== undefined) return answer;
    this.unknownCalls.push(call);
    return failure(404, 7003, `No route for ${call}`);
  }

  async #storage(call: string, request: Request, url: URL) {
    const [, , , name = ""] = call.split("/");
    const database = (name: string) => ({ name, uuid: name });
    if (call === "GET /d1/database")
      return Number(url.searchParams.get("page")) > 1 ? [] : [...this.databases.keys()].map(database);
    if (call === "POST /d1/database") {
      const { name } = await request.json();
      if (this.databases.has(name)) return failure(400, 7502, "It exists already");
      this.databases.set(name, new DatabaseSync(":memory:"));
      return database(name);
    }
    if (call === `GET /d1/database/${name}`)
      return this.databases.has(name) ? database(name) : failure(404, 7404, "No such database");
    if (call === `POST /d1/database/${name}/query`) {
      const { sql } = await request.json();
      const sqlite = this.databases.get(name);
      const results = /^\s*SELECT/i.test(sql) ? sqlite.prepare(sql).all() : (sqlite.exec(sql) ?? []);
      return [{ success: true, results, meta: { duration: 0 } }];
    }
    if (call === "GET /r2/buckets")
      return { buckets: this.buckets.map((name) => ({ name, creation_date: "" })) };
    if (call === "POST /r2/buckets") return { count: this.buckets.push((await request.json()).name) };
    if (call === `GET /r2/buckets/${name}`)
      return this.buckets.includes(name) ? { name } : failure(404, 10006, "No such bucket");
  }

  async #workers(call: string, request: Request) {
    const [upload] = this.uploads.slice(-1);
    const script = {
      id: "attune",
      tag: "tag",
      migration_tag: upload && "v1",
      last_deployed_from: "wrangler",
    };
    if (call === "PUT /workers/scripts/attune" || call === "POST /workers/scripts/attune/versions") {
      this.uploads.push(JSON.parse((await request.formData()).get("metadata")));
      const id = crypto.randomUUID();
      return { ...script, id, deployment_id: id, resources: { script }, startup_time_ms: 0 };
    }
    if (call === "GET /workers/scripts") return upload ? [script] : [];
    if (call === "GET /workers/subdomain") return { subdomain: "example" };
    if (!upload) return failure(404, 10007, "No such Worker");
    if (call === "GET /workers/services/attune")
      return { default_environment: { environment: "production", script } };
    if (call === "GET /workers/workers/attune")
      return { subdomain: { enabled: true, previews_enabled: false } };
    if (call.endsWith("/attune/subdomain")) return { enabled: true, previews_enabled: false };
    if (call.endsWith("/attune/script-settings")) return {};
    if (call.endsWith("/attune/deployments")) return { deployments: [] };
    if (call.endsWith("/attune/settings")) {
      // From the first upload, since later ones only say to inherit them.
      return {
        bindings: this.uploads[0].bindings.map((binding) => ({ ...binding, id: binding.database_id })),
      };
    }
    if (call.endsWith("/attune/secrets"))
      return Object.keys(this.secrets).map((name) => ({ name, type: "secret_text" }));
    if (call === "PATCH /workers/scripts/attune/secrets-bulk") {
      for (const { name, text } of Object.values((await request.json()).secrets)) this.secrets[name] = text;
      return {};
    }
  }
}
