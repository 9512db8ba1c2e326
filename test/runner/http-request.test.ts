import { execFileSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { createServer as createSecureServer } from "node:https";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { gzipSync } from "node:zlib";
import { beforeAll, beforeEach, describe, expect, test } from "vitest";
import { MASK } from "../../runner-agent/output/masks.ts";
import { readDirectory } from "../../runner-agent/pack-files.ts";
import { needs, tempDir } from "../support/index.ts";
import { shippedPackDir } from "../support/packs.ts";
import { ENGINES, runtime, ScriptedPool } from "./scripted-pool.ts";

beforeEach(needs("bwrap"));

async function respond(request, response) {
  const { pathname, searchParams } = new URL(request.url, "http://localhost");
  const [{ method, url, headers }, body] = [request, await text(request)];
  if (pathname === "/silent") return;
  if (pathname === "/loop") return response.writeHead(302, { location: "/loop" }).end();
  if (pathname === "/move") return response.writeHead(303, { location: searchParams.get("to") }).end();
  if (pathname === "/gone")
    return response.writeHead(410, { "content-encoding": "gzip" }).end(gzipSync("gône"));
  if (pathname === "/mirror") return response.end(body);
  response.end(JSON.stringify({ method, url, headers, body }));
}

async function listen(server, scheme = "http") {
  await once(server.listen(0, "127.0.0.1").unref(), "listening");
  return `${scheme}://127.0.0.1:${server.address().port}`;
}

describe.concurrent.each(ENGINES)("core.http_request on %s", (engine) => {
  let request;
  let site;
  let otherSite;

  beforeAll(async () => {
    [site, otherSite] = await Promise.all([1, 2].map(() => listen(createServer(respond))));
    const pool = await ScriptedPool.start();
    await pool.join({ engine });
    const bundle = await pool.pack(readDirectory(shippedPackDir("core")));
    const job = { bundle, pack_ref: "core", runtime: runtime("builtin"), output_format: "json" };
    request = (parameters, more) => pool.run("http_request.mjs", { ...job, parameters, ...more });
  });

  test("sends the method, query, headers, body and credentials, and masks those", async () => {
    const auth = { auth_type: "basic", auth_username: "ada", auth_password: "correct-horse" };
    const parts = {
      method: "PUT",
      query_params: { q: "a&b", n: [1, 2] },
      headers: { "X-N": 5 },
      body: "héllo",
    };
    const { data } = await request(
      { url: `${site}/?z=%7e`, ...parts, ...auth },
      { masks: ["correct-horse"] },
    );
    expect(data).toMatchObject({ status_code: 200, success: true, elapsed_ms: expect.any(Number) });
    expect(data.json).toMatchObject({ method: "PUT", url: "/?z=%7e&q=a%26b&n=1&n=2", body: "héllo" });
    expect(data.json.headers).toMatchObject({
      "x-n": "5",
      authorization: expect.stringContaining(`Basic YWRhO`),
    });
    expect(data.json.headers.authorization).toContain(MASK);
  });

  test("keeps every digit of JSON, out and back", async () => {
    const json = '{"id":8202522731445525542,"text":"1.10 \\" 2"}';
    const { result } = await request(`{"url":"${site}/mirror","method":"POST","json_body":${json}}`);
    expect(result).toContain(`"json":${json}`);
  });

  test("completes for any status, and unpacks the body", async () => {
    const { status, data } = await request({ url: `${site}/gone` });
    expect(status).toBe("completed");
    expect(data).toMatchObject({ status_code: 410, success: false, body: "gône", json: null });
  });

  test("follows redirects unless told not to, and takes no credentials to another site", async () => {
    const post = {
      method: "POST",
      body: "x",
      auth_type: "bearer",
      auth_token: "t0ken",
      headers: { "x-api-key": "k" },
    };
    const [near, far, stay] = await Promise.all([
      request({ url: `${site}/move?to=/near`, ...post }),
      request({ url: `${site}/move?to=${otherSite}/far`, ...post }),
      request({ url: `${site}/loop`, follow_redirects: false }),
    ]);
    expect(near.data.json).toMatchObject({
      method: "GET",
      body: "",
      headers: { authorization: "Bearer t0ken" },
    });
    expect(far.data.url).toBe(`${otherSite}/far`);
    expect(far.data.body).not.toMatch(/t0ken|x-api-key/);
    expect(stay.data.status_code).toBe(302);
  });

  test.each([
    [() => ({ url: `${site}/loop`, max_redirects: 2 }), "More than 2 redirects"],
    [() => ({ url: `${site}/silent`, timeout: 0.3 }), "within 0.3 s"],
    [() => ({ url: site.replace("http", "ftp") }), "must be an http"],
  ])("fails with status 0 when no response comes (%#)", async (parameters, reason) => {
    const { exit_code, stdout, error } = await request(parameters());
    expect([exit_code, error]).toEqual([1, expect.stringContaining(reason)]);
    expect(JSON.parse(stdout)).toMatchObject({
      status_code: 0,
      success: false,
      error: expect.stringContaining(reason),
    });
  });

  test("refuses an unknown certificate unless verify_ssl is off", async (context) => {
    needs("openssl")(context);
    const pem = join(tempDir("tls"), "both.pem");
    const options = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=test".split(
      " ",
    );
    execFileSync("openssl", [...options, "-keyout", pem, "-out", pem], { stdio: "ignore" });
    const url = await listen(
      createSecureServer({ key: readFileSync(pem), cert: readFileSync(pem) }, respond),
      "https",
    );
    const [strict, lenient] = await Promise.all([request({ url }), request({ url, verify_ssl: false })]);
    expect(strict.error).toMatch(/certificate/i);
    expect(lenient.data.status_code).toBe(200);
  });
});
