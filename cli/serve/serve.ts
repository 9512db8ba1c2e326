import { setTimeout as sleep } from "node:timers/promises";
import { AttuneError } from "../../schema/errors.ts";
import { log } from "../../schema/log.ts";
import { STOP_SIGNALS } from "./child.ts";
import { readConfigFile } from "./config-file.ts";
import { type DataDir, layoutOf, lock } from "./data-dir.ts";
import { setUpProfile } from "./first-start.ts";
import { type Keys, readOrCreateKeys, saveKeys, secretsOf } from "./keys.ts";
import { LOCAL_RUNNER_NAME, superviseRunner } from "./local-runner.ts";
import { registryBindings } from "./registry-bindings.ts";
import { readSettings } from "./settings.ts";
import { Workerd } from "./workerd.ts";

/** One Ctrl-C arrives twice under `npm start`: from the terminal, and passed on by npm. */
const ECHO_MS = 500;
const READY_WITHIN_MS = 30_000;
const READY_POLL_MS = 50;

export async function serve({ worker }: { worker?: string }): Promise<void> {
  const { host, port, runnerSlots: slots, variables, dataDir: root } = readSettings(process.env);
  const dataDir = layoutOf(root);
  const config = readConfigFile(variables.ATTUNE_CONFIG, dataDir.config);
  const registries = registryBindings(config.pack_registry, process.env);
  using _lock = lock(dataDir);
  const keys = readOrCreateKeys(dataDir);
  const secrets = secretsOf(keys, variables);

  const stopping = stopOnSignal();

  const workerd = new Workerd(dataDir, {
    host,
    port,
    stateDir: dataDir.state,
    variables: {
      ...variables,
      ...registries.variables,
      ...secrets,
      ATTUNE_EMBEDDED: "true",
      ATTUNE_LOCAL_RUNNER: slots > 0 ? LOCAL_RUNNER_NAME : "",
    },
    folders: registries.folders,
    script: worker,
  });
  let runner: Promise<void> | undefined;
  try {
    const url = await workerd.start();
    await requireHealth(url);
    const withheld = ["ATTUNE_API_TOKEN", ...Object.keys({ ...secrets, ...registries.variables })];
    const jwtSecret = secrets.ATTUNE_JWT_SECRET;
    if (slots > 0) runner = superviseRunner({ url, dataDir, slots, jwtSecret, withheld }, stopping.signal);
    const greet = async () => {
      await untilReady(url, stopping.signal);
      if (!stopping.signal.aborted) await announce(url, dataDir, keys, variables.ATTUNE_ADMIN_PASSWORD);
    };
    await Promise.all([workerd.keepRunning(stopping.signal), runner, greet()]);
  } finally {
    // The runner first, so that it can still report what it finishes.
    stopping.abort();
    await Promise.allSettled([runner]);
    await workerd.stop();
  }
}

function stopOnSignal(): AbortController {
  const stopping = new AbortController();
  let firstAt: number | undefined;
  const onSignal = () => {
    if (firstAt === undefined) log("info", "Stopping; a second signal ends running actions at once");
    firstAt ??= Date.now();
    stopping.abort();
    if (Date.now() - firstAt > ECHO_MS) process.exit(1);
  };
  for (const signal of STOP_SIGNALS) process.on(signal, onSignal);
  return stopping;
}

/** The first request also makes the Worker migrate its databases and load the core pack. */
async function requireHealth(url: string): Promise<void> {
  const response = await fetch(`${url}/health`);
  const body = await response.text();
  if (response.ok) return;
  const reason = body.startsWith("{") ? JSON.parse(body).error : body;
  throw new AttuneError("UNAVAILABLE", `The server cannot start: ${reason}`);
}

/** Gives up in the end, since a server whose runner cannot connect is still of use. */
async function untilReady(url: string, stopping: AbortSignal): Promise<void> {
  const deadline = Date.now() + READY_WITHIN_MS;
  while (!stopping.aborted) {
    const response = await fetch(`${url}/health/ready`).catch(() => undefined);
    const answer = await response?.text();
    if (response?.ok) return;
    if (Date.now() > deadline) return log("warn", "The server is not wholly ready", { answer });
    await sleep(READY_POLL_MS);
  }
}

async function announce(url: string, dataDir: DataDir, keys: Keys, chosenPassword?: string): Promise<void> {
  const { unshown_admin_password: generated, ...lasting } = keys;
  const lines = [`Attune is ready at ${url}`, `  data:     ${dataDir.root}`];
  if (generated) {
    const isLoggedIn = await setUpProfile(url, chosenPassword ?? generated);
    lines.push(
      `  login:    admin${isLoggedIn ? " (the attune command is logged in)" : ""}`,
      `  password: ${chosenPassword ? "as in ATTUNE_ADMIN_PASSWORD" : `${generated} (shown only this once)`}`,
    );
  }
  console.log(lines.join("\n"));
  if (generated) saveKeys(dataDir, lasting);
}
