import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { setDefaultCACertificates } from "node:tls";
import { beforeEach, expect, test } from "vitest";
import { fromRoot } from "../../scripts/build/files.ts";
import { Api, eventually, findTool, needs, startServer, TestProcess, tempDir } from "../support/index.ts";
import { installPack } from "../support/packs.ts";
import { TestSocket } from "../support/scripted-runner.ts";

async function freePort(): Promise<number> {
  await using probe = createServer().listen(0, "127.0.0.1");
  await once(probe, "listening");
  return probe.address().port;
}

/** nginx on the config that we ship, with only its addresses and certificate changed. */
async function startNginx(upstream: string) {
  const [dir, port] = [tempDir("nginx"), await freePort()];
  const certificate = join(dir, "fullchain.pem");
  const subject = "-subj /CN=attune -addext subjectAltName=IP:127.0.0.1";
  const request = `req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 ${subject}`.split(" ");
  execFileSync("openssl", [...request, "-keyout", join(dir, "privkey.pem"), "-out", certificate], {
    stdio: "pipe",
  });
  setDefaultCACertificates([readFileSync(certificate, "utf8")]);

  const site = readFileSync(fromRoot("deploy/nginx.conf"), "utf8")
    .replace("127.0.0.1:8080", new URL(upstream).host)
    .replace("listen 443", `listen 127.0.0.1:${port}`)
    .replaceAll("/etc/ssl/attune", dir);
  const temp = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(
    (kind) => `${kind}_temp_path ${dir}/${kind};`,
  );
  const main = `daemon off; master_process off; pid ${dir}/pid; events {} http { access_log off; ${temp.join(" ")}\n${site} }`;
  writeFileSync(join(dir, "nginx.conf"), main);
  new TestProcess("nginx", [findTool("nginx"), "-e", "stderr", "-c", join(dir, "nginx.conf")]);
  const url = `https://127.0.0.1:${port}`;
  await eventually(async () => (await fetch(`${url}/health`)).ok);
  return { url, certificate };
}

async function readUntil(response: Response, text: string): Promise<void> {
  let seen = "";
  for await (const piece of response.body.pipeThrough(new TextDecoderStream())) {
    seen += piece;
    if (seen.includes(text)) return;
  }
  throw new Error(`The stream ended without ${text}: ${seen}`);
}

beforeEach(needs("nginx", "openssl", "curl"));

test("through nginx and TLS a runner works, sockets and streams are live, and the caller is known", async () => {
  const server = await startServer({ slots: 0, env: { ATTUNE_TRUSTED_PROXIES: "127.0.0.1" } });
  const { url, certificate } = await startNginx(server.url);
  const token = await server.api.token();
  const api = new Api(url, token);
  await server.startRunner({ url, env: { NODE_EXTRA_CA_CERTS: certificate } });
  await installPack(api, "proxied", {
    "actions/talk.yaml": "name: talk\nrunner_type: shell\nentry_point: talk.sh\n",
    "actions/talk.sh": "echo still running; sleep 300\n",
    "triggers/ping.yaml": "name: ping\n",
    // More than nginx takes by default.
    "data.txt": randomBytes(2e6).toString("base64"),
  });

  const socket = await new TestSocket(`${url}/ws`, token).opened();
  socket.send({ type: "subscribe", filter: "entity_type:execution" });
  const events = await api.fetch("/executions/stream");
  const { id } = (await api.post("/executions/execute", { action_ref: "proxied.talk" })).data;
  await readUntil(events, '"running"');
  await readUntil(await api.fetch(`/executions/${id}/logs/stdout?follow=true`), "still running");
  await api.post(`/executions/${id}/cancel`);
  await socket.take("notification", ({ payload }) => payload.status === "cancelled");
  socket.socket.close();

  const { webhook_key: key } = (await api.post("/triggers/proxied.ping/webhooks/enable")).data;
  const hook = ["--silent", "--cacert", certificate, "--json", "{}", `${url}/api/v1/webhooks/${key}`];
  const fromElsewhere = [
    "--interface",
    "127.0.0.2",
    "--header",
    "X-Forwarded-For: 203.0.113.9",
    "--noproxy",
    "*",
  ];
  const { event_id } = JSON.parse(execFileSync("curl", [...hook, ...fromElsewhere], { encoding: "utf8" }));
  expect((await api.get(`/events/${event_id}`)).data.config.source_ip).toBe("127.0.0.2");
});
