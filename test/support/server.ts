import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { fromRoot } from "../../scripts/build/files.ts";
import { Api } from "./api.ts";
import { learnContract } from "./contract.ts";
import { eventually } from "./eventually.ts";
import { TestProcess, type Variables } from "./process.ts";
import { tempDir } from "./temp.ts";

export const ADMIN_PASSWORD = "test-admin-password";

/** The built command. */
export const ATTUNE = [process.execPath, fromRoot("dist/cli/main.js")];

interface ServerOptions {
  env?: Variables;
  /** Of the local runner. 0 starts none, which is quicker. */
  slots?: number;
  dataDir?: string;
  /** From `buildWorker`. */
  workerScript?: string;
  /** A command that runs the server, such as a tracer. */
  under?: string[];
}

interface RunnerOptions {
  runtime?: "node" | "deno";
  name?: string;
  pool?: string;
  labels?: Record<string, string>;
  slots?: number;
  /** By default a new one. */
  token?: string;
  stateDir?: string;
  /** By default the server's own. */
  url?: string;
  env?: Variables;
  args?: string[];
}

export const RUNTIMES = {
  node: [process.execPath],
  deno: [fromRoot("node_modules/.bin/deno"), "run", "--allow-all", "--no-config"],
};

/** The real, built `attune serve` on a free port. It is killed when the test file ends. */
export async function startServer(options: ServerOptions = {}): Promise<TestServer> {
  const server = new TestServer(options);
  await server.start();
  return server;
}

export class TestServer {
  readonly dataDir: string;
  /** Its `XDG_CONFIG_HOME`. */
  readonly configHome = tempDir("config");
  readonly #options: ServerOptions;
  readonly #lives: TestProcess[] = [];
  #adminToken: string | undefined;
  /** The same after a restart. */
  url = "";

  constructor(options: ServerOptions) {
    this.#options = options;
    this.dataDir = options.dataDir ?? tempDir("data");
  }

  /** As `admin`, who is logged in on first use. */
  get api(): Api {
    return new Api(this.url, () => this.#logIn());
  }

  get process(): TestProcess {
    const current = this.#lives.at(-1);
    if (!current) throw new Error("The server has not been started");
    return current;
  }

  /** All that it and its runner have printed, across restarts. */
  get output(): string {
    return this.#lives.map((life) => life.output).join("");
  }

  /** After `stop` or `kill`. The options given replace the earlier ones of the same name. */
  async start(changes: Omit<ServerOptions, "dataDir"> = {}): Promise<void> {
    const { env, slots = 16, workerScript, under = [] } = Object.assign(this.#options, changes);
    const command = [...under, ...ATTUNE, "serve", ...(workerScript ? ["--worker", workerScript] : [])];
    this.#lives.push(
      new TestProcess("attune serve", command, {
        ATTUNE_PORT: this.url ? new URL(this.url).port : "0",
        ATTUNE_DATA_DIR: this.dataDir,
        ATTUNE_ADMIN_PASSWORD: ADMIN_PASSWORD,
        ATTUNE_RUNNER_SLOTS: String(slots),
        XDG_CONFIG_HOME: this.configHome,
        ...env,
      }),
    );
    [, this.url = ""] = await this.process.printed(/Attune is ready at (\S+)\n/);
    await learnContract(this.url);
  }

  stop = () => this.process.stop();
  kill = () => this.process.kill();

  async restart(changes: Omit<ServerOptions, "dataDir"> = {}): Promise<void> {
    await this.stop();
    await this.start(changes);
  }

  /** A remote runner. Resolves once the server lists it. */
  async startRunner(options: RunnerOptions = {}) {
    const { runtime = "node", pool = "default", labels = {}, slots = 4, url = this.url } = options;
    const { name = `runner-${crypto.randomUUID().slice(0, 8)}`, stateDir = tempDir("runner") } = options;
    const token: string =
      options.token ?? (await this.api.post("/workers/tokens", { name, pool })).data.token;
    const tokenFile = join(tempDir("token"), "token");
    writeFileSync(tokenFile, token, { mode: 0o600 });
    const command = [
      ...RUNTIMES[runtime],
      ...[fromRoot("dist/attune-runner.mjs"), "start", "--url", url, "--token-file", tokenFile],
      ...["--name", name, "--slots", String(slots), "--state-dir", stateDir],
      ...Object.entries(labels).flatMap(([label, value]) => ["--label", `${label}=${value}`]),
      ...(options.args ?? []),
    ];
    const runner = new TestProcess(name, command, { DENO_NO_UPDATE_CHECK: "1", ...options.env });
    await eventually(async () => {
      const { data } = await this.api.get("/workers?per_page=100");
      return !runner.running || data.some((worker: { name: string }) => worker.name === name);
    });
    if (!runner.running) throw new Error(`The runner ended at once:\n${runner.output}`);
    return Object.assign(runner, { name, token, tokenFile, stateDir });
  }

  async #logIn(): Promise<string> {
    if (this.#adminToken) return this.#adminToken;
    const password = this.#options.env?.ATTUNE_ADMIN_PASSWORD ?? ADMIN_PASSWORD;
    const reply = await this.api.as(null).post("/auth/login", { login: "admin", password });
    if (reply.status !== 200) throw new Error(`admin could not log in: ${reply.status} ${reply.text}`);
    this.#adminToken = reply.data.access_token;
    return reply.data.access_token;
  }
}
