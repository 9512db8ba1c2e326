import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { WebSocketServer } from "ws";
import { bundleHash, writeArchive } from "../../engine/pack/archive.ts";
import { filesFrom } from "../../engine/pack/files.ts";
import { parseStored } from "../../schema/json.ts";
import { Job, PING, PONG, PROTOCOL_VERSION, RunnerFrame } from "../../schema/runner-protocol.ts";
import { fromRoot } from "../../scripts/build/files.ts";
import { eventually, TestProcess, tempDir } from "../support/index.ts";
import { RUNTIMES } from "../support/server.ts";

export const ENGINES = ["node", "deno"];
export const RUNNER_TOKEN = "the-runners-own-token";
export const RUNNER_SCRIPT = fromRoot("dist/attune-runner.mjs");

export const runtime = (name, version_range = null, config = null) => ({ name, version_range, config });

let executions = 0;

/** The server's side of the runner protocol, over real sockets, doing what a test tells it to. */
export class ScriptedPool {
  /** Received, and not yet taken. */
  frames = [];
  /** By `<execution>/<stream>`. */
  logs = new Map();
  events = [];
  bundles = new Map();
  graceSeconds = 600;
  acknowledges = true;
  /** Nothing is answered, and nothing is closed. */
  stalled = false;
  /** May return a status to answer an HTTP request with instead. */
  intercept = async (_path) => undefined;
  socket;
  url;
  #server = createServer((request, response) => this.#serve(request, response));

  static async start() {
    const pool = new ScriptedPool();
    const verifyClient = ({ req }) => req.headers.authorization === `Bearer ${RUNNER_TOKEN}`;
    new WebSocketServer({ server: pool.#server, verifyClient }).on("connection", (socket) =>
      pool.#talk(socket),
    );
    await once(pool.#server.listen(0, "127.0.0.1").unref(), "listening");
    pool.url = `http://127.0.0.1:${pool.#server.address().port}`;
    return pool;
  }

  /** Starts the built runner without waiting for it. `config` is written as its config file. */
  launch({ engine = "node", command = [...RUNTIMES[engine], RUNNER_SCRIPT], ...options } = {}) {
    const { home = tempDir("runner"), token = RUNNER_TOKEN, config = {}, env = {}, args = [] } = options;
    const [tokenFile, configFile, stateDir] = ["token", "runner.yaml", "state"].map((name) =>
      join(home, name),
    );
    writeFileSync(tokenFile, `${token}\n`);
    writeFileSync(configFile, JSON.stringify(config));
    const flags = [
      "--url",
      this.url,
      "--token-file",
      tokenFile,
      "--state-dir",
      stateDir,
      "--config",
      configFile,
    ];
    const variables = { DENO_NO_UPDATE_CHECK: "1", ATTUNE_PYTHON: "none-wanted", ...env };
    const runner = new TestProcess("runner", [...command, "start", ...flags, ...args], variables, home);
    return Object.assign(runner, { home, tokenFile, configFile, stateDir });
  }

  async join(options = {}) {
    const runner = this.launch(options);
    await runner.printed(/is connected/);
    return Object.assign(runner, { hello: await this.take("hello") });
  }

  /** Resolves to the bundle's hash. */
  async pack(files) {
    const archive = await writeArchive(
      Symbol.asyncIterator in files ? files : filesFrom({ "pack.yaml": "", ...files }),
    );
    const hash = await bundleHash(archive);
    this.bundles.set(hash, Buffer.from(await archive.arrayBuffer()));
    return hash;
  }

  send(frame) {
    this.socket.send(JSON.stringify(frame));
  }

  /** Sends a job. Parameters given as an object are all declared. */
  offer(entry_point, { parameters = {}, ...more } = {}) {
    const isText = typeof parameters === "string";
    const job = Job.parse({
      ...{
        execution: ++executions,
        attempt: 1,
        pack_ref: "demo",
        action_ref: `demo.a${executions}`,
        bundle: null,
      },
      ...{ entry_point, runtime: runtime("shell"), rule_ref: null, trigger_ref: null, env_vars: {} },
      parameters: isText ? parameters : JSON.stringify(parameters),
      declared_parameters: Object.keys(isText ? JSON.parse(parameters) : parameters),
      ...{
        secret_parameters: [],
        masks: [],
        secret_outputs: null,
        token: `token-of-execution-${executions}-x`,
      },
      ...{ parameter_delivery: "stdin", parameter_format: "json", output_format: "text" },
      ...{ timeout_seconds: 100, exclusive: false, ...more },
    });
    this.send({ type: "run", jobs: [job] });
    return job;
  }

  /** The outcome, with its result's fields beside its own. */
  async finished({ execution }) {
    const { outcome } = await this.take("finished", ({ job }) => job.execution === execution);
    return { ...outcome, ...parseStored(outcome.result) };
  }

  run(entryPoint, more = {}) {
    return this.finished(this.offer(entryPoint, more));
  }

  /** Runs `actions/<name>` from a pack of that one file. */
  async runFile(name, source, more = {}) {
    return this.run(name, { bundle: await this.pack({ [`actions/${name}`]: source }), ...more });
  }

  log({ execution }, stream = "stdout") {
    return String(this.logs.get(`${execution}/${stream}`) ?? "");
  }

  printed(job, text) {
    return eventually(() => this.log(job).includes(text));
  }

  take(type, matches = (_frame) => true) {
    const next = () => {
      const index = this.frames.findIndex((frame) => frame.type === type && matches(frame));
      if (index === -1)
        throw new Error(`No such '${type}' among ${JSON.stringify(this.frames).slice(0, 2000)}`);
      return this.frames.splice(index, 1)[0];
    };
    return eventually(next, { timeoutMs: 100_000, intervalMs: 20 });
  }

  #talk(socket) {
    this.socket = socket;
    socket.on("error", () => {});
    socket.on("message", (data) => {
      if (this.stalled) return;
      if (String(data) === PING) return socket.send(PONG);
      const frame = RunnerFrame.parse(JSON.parse(String(data)));
      this.frames.push(frame);
      if (frame.type === "finished" && this.acknowledges) this.send({ type: "ack", jobs: [frame.job] });
      if (frame.type !== "hello") return;
      this.send({ type: "welcome", protocol: PROTOCOL_VERSION, runner: 1, grace_seconds: this.graceSeconds });
    });
  }

  async #serve(request, response) {
    const { pathname, searchParams } = new URL(request.url, this.url);
    const body = await buffer(request).catch(() => undefined);
    const refusal = body ? await this.intercept(pathname) : 400;
    if (refusal) return response.writeHead(refusal).end('{"error":"scripted refusal"}');
    const [, execution, stream] = pathname.match(/executions\/(\d+)\/logs\/(\w+)/) ?? [];
    if (stream) {
      const key = `${execution}/${stream}`;
      const known = this.logs.get(key) ?? Buffer.alloc(0);
      const repeated = known.length - Number(searchParams.get("offset"));
      if (repeated >= 0) this.logs.set(key, Buffer.concat([known, body.subarray(repeated)]));
      return response.writeHead(repeated >= 0 ? 204 : 409).end();
    }
    if (pathname === "/api/v1/events") {
      this.events.push({ ...parseStored(String(body)), authorization: request.headers.authorization });
      return response.writeHead(201).end();
    }
    const bundle = this.bundles.get(pathname.split("/").at(-1));
    response.writeHead(bundle ? 200 : 404).end(bundle ?? '{"error":"No such bundle"}');
  }
}
