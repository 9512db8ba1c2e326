// Runs on Node 20 and later and on Deno, with nothing installed.
import { Buffer } from "node:buffer";
import { randomUUID } from "node:crypto";
import { existsSync, readFileSync } from "node:fs";
import http from "node:http";
import https from "node:https";
import process from "node:process";
import { pipeline } from "node:stream";
import { rootCertificates } from "node:tls";
import { createBrotliDecompress, createUnzip } from "node:zlib";

/** The output holds the body twice, and is cut at 10 MB. */
const BODY_BYTES = 4 * 1024 * 1024;
const REDIRECTS = [301, 302, 303, 307, 308];
const DECODERS = { gzip: createUnzip, deflate: createUnzip, br: createBrotliDecompress };
const HOST_CERTIFICATES = ["/etc/ssl/certs/ca-certificates.crt", "/etc/pki/tls/certs/ca-bundle.crt"];

/** Numbers travel as marked strings, so that a 64-bit id keeps its digits. */
const MARK = randomUUID();
const markNumbers = (json) =>
  json.replace(/"[^"\\]*(?:\\.[^"\\]*)*"|(-?\d[\d.eE+-]*)/g, (token, digits) =>
    digits ? `"${MARK}${digits}"` : token,
  );
const toJson = (value) => JSON.stringify(value).replace(new RegExp(`"${MARK}([^"]+)"`, "g"), "$1");
const toText = (value) => (typeof value === "string" ? value.replace(MARK, "") : toJson(value));

function firstRequest(given) {
  if (!/^https?:\/\//i.test(given.url) || !URL.canParse(given.url)) {
    throw new Error("url must be an http:// or https:// address");
  }
  const url = new URL(given.url);
  const query = new URLSearchParams();
  for (const [name, values] of Object.entries(given.query_params ?? {})) {
    for (const value of [values].flat()) if (value !== null) query.append(name, toText(value));
  }
  url.search = [url.search.slice(1), query.toString()].filter(Boolean).join("&");

  const isJson = (given.json_body ?? null) !== null;
  const headers = {
    accept: "*/*",
    "user-agent": "attune",
    ...(isJson && { "content-type": "application/json" }),
  };
  for (const [name, value] of Object.entries(given.headers ?? {})) {
    if (value !== null) headers[name.toLowerCase()] = toText(value);
  }
  if (given.auth_type === "bearer") headers.authorization = `Bearer ${required(given, "auth_token")}`;
  if (given.auth_type === "basic") {
    const pair = `${required(given, "auth_username")}:${given.auth_password ?? ""}`;
    headers.authorization = `Basic ${Buffer.from(pair).toString("base64")}`;
  }
  return { url, method: given.method ?? "GET", headers, body: isJson ? toJson(given.json_body) : given.body };
}

function required(given, name) {
  if (!given[name]) throw new Error(`auth_type ${given.auth_type} needs ${name}`);
  return given[name];
}

function redirected({ url, method, headers, body }, { statusCode, headers: { location } }) {
  const target = new URL(location, url);
  const becomesGet = statusCode === 303 ? method !== "HEAD" : statusCode < 303 && method === "POST";
  // Any header may be a credential, and is not for another site.
  const isKept = (name) =>
    (target.origin === url.origin || /^(accept|user-agent|content-type)/.test(name)) &&
    !(becomesGet && name.startsWith("content-"));
  const kept = Object.fromEntries(Object.entries(headers).filter(([name]) => isKept(name)));
  return { url: target, headers: kept, ...(becomesGet ? { method: "GET" } : { method, body }) };
}

function send({ url, method, headers, body }, verify) {
  const isSecure = url.protocol === "https:";
  const length = typeof body === "string" && { "content-length": Buffer.byteLength(body) };
  const tls = isSecure && { rejectUnauthorized: verify, ca: trustedCertificates() };
  return new Promise((resolve, reject) => {
    const request = (isSecure ? https : http).request(url, {
      method,
      headers: { ...headers, ...length },
      ...tls,
    });
    request
      .on("response", resolve)
      .on("error", reject)
      .end(body ?? undefined);
  });
}

/** The engine's own, and those that the host's owner has added. */
function trustedCertificates() {
  const files = [...HOST_CERTIFICATES, process.env.NODE_EXTRA_CA_CERTS].filter(
    (path) => path && existsSync(path),
  );
  return [...rootCertificates, ...files.map((path) => readFileSync(path, "utf8"))];
}

async function readBody(response, method) {
  const isEmpty = method === "HEAD" || [204, 304].includes(response.statusCode);
  const decoder = isEmpty ? undefined : DECODERS[response.headers["content-encoding"]]?.();
  const chunks = [];
  let size = 0;
  for await (const chunk of decoder ? pipeline(response, decoder, () => {}) : response) {
    size += chunk.length;
    if (size > BODY_BYTES) throw new Error(`The response is larger than ${BODY_BYTES / 2 ** 20} MB`);
    chunks.push(chunk);
  }
  const charset = response.headers["content-type"]?.match(/charset="?([\w-]+)/i)?.[1];
  return (orNull(() => new TextDecoder(charset)) ?? new TextDecoder()).decode(Buffer.concat(chunks));
}

async function exchange(given) {
  const most = Number(toText(given.max_redirects ?? 10));
  let request = firstRequest(given);
  for (let redirects = 0; ; redirects++) {
    const response = await send(request, given.verify_ssl !== false);
    const { statusCode: status_code, headers } = response;
    if (given.follow_redirects === false || !REDIRECTS.includes(status_code) || !headers.location) {
      const body = await readBody(response, request.method);
      const json = orNull(() => JSON.parse(body)) === null ? null : JSON.parse(markNumbers(body));
      const url = Object.assign(request.url, { username: "", password: "" }).href;
      return { status_code, headers, body, json, url, success: status_code >= 200 && status_code < 300 };
    }
    if (redirects >= most) throw new Error(`More than ${most} redirects`);
    response.destroy();
    request = redirected(request, response);
  }
}

function orNull(call) {
  try {
    return call();
  } catch {
    return null;
  }
}

const given = JSON.parse(markNumbers(readFileSync(0, "utf8")));
const seconds = Number(toText(given.timeout ?? 30));
const startedAt = Date.now();
const deadline = new Promise((_, reject) => {
  setTimeout(() => reject(new Error(`No complete response within ${seconds} s`)), seconds * 1000);
});
const output = await Promise.race([exchange(given), deadline]).catch((error) => {
  const reason = error.message || error.errors?.[0]?.message || String(error);
  console.error(reason);
  return { status_code: 0, headers: {}, body: "", json: null, url: given.url, success: false, error: reason };
});
const line = toJson({ ...output, elapsed_ms: Date.now() - startedAt });
process.stdout.write(`${line}\n`, () => process.exit(output.error ? 1 : 0));
