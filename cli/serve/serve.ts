import { once } from "node:events";
import { AttuneError } from "../../schema/errors.ts";
import { readConfigFile } from "./config-file.ts";
import { layoutOf, lockDataDir } from "./data-dir.ts";
import { readOrCreateKeys, saveKeys, secretsOf } from "./keys.ts";
import { superviseRunner } from "./local-runner.ts";
import { registryBindings } from "./registry-bindings.ts";
import { readSettings } from "./settings.ts";
import { startWorkerd } from "./workerd.ts";

/** For requests under way. Streams and sockets never finish, and being cut off loses nothing. */
const DRAIN_MS = 500;

const WILDCARDS: Record<string, string> = { "0.0.0.0": "127.0.0.1", "::": "::1" };
const hostAndPort = (host: string, port: number) =>
  host.includes(":") ? `[${host}]:${port}` : `${host}:${port}`;

export async function serve({ worker }: { worker?: string }): Promise<void> {
  const { host, port: wantedPort, runnerSlots, variables, dataDir: root } = readSettings(process.env);
  const dataDir = layoutOf(root);
  const config = readConfigFile(variables.ATTUNE_CONFIG, dataDir.config);
  const registries = registryBindings(config.pack_registry, process.env);
  using _lock = lockDataDir(dataDir);
  const { unshown_admin_password: unshown, ...keys } = readOrCreateKeys(dataDir);
  const secrets = secretsOf({ ...keys, unshown_admin_password: unshown }, variables);

  const stopping = new AbortController();
  const stopRequested = once(stopping.signal, "abort");
  for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) process.on(signal, () => stopping.abort());

  const { workerd, port } = await startWorkerd({
    address: hostAndPort(host, wantedPort),
    stateDir: dataDir.state,
    variables: { ...variables, ...registries.variables, ...secrets, ATTUNE_EMBEDDED: "true" },
    folders: registries.folders,
    script: worker,
  });
  const url = `http://${hostAndPort(WILDCARDS[host] ?? host, port)}`;
  let runner: Promise<void> | undefined;
  try {
    await requireHealth(url);
    if (runnerSlots > 0) {
      runner = superviseRunner(
        { url, dataDir, slots: runnerSlots, jwtSecret: secrets.ATTUNE_JWT_SECRET },
        stopping.signal,
      );
    }
    if (unshown) {
      if (!variables.ATTUNE_ADMIN_PASSWORD) console.log(`Log in as admin with the password ${unshown}`);
      saveKeys(dataDir, keys);
    }
    console.log(`Attune is ready at ${url}`);
    const how = await Promise.race([workerd.ended, stopRequested]);
    if (!stopping.signal.aborted) throw new AttuneError("INTERNAL_SERVER_ERROR", `workerd ended (${how})`);
  } finally {
    stopping.abort();
    await runner;
    await workerd.stop(DRAIN_MS);
  }
}

/** The first request also makes the Worker migrate its databases and load the core pack. */
async function requireHealth(url: string): Promise<void> {
  const response = await fetch(`${url}/health/ready`, { headers: { connection: "close" } });
  const body = await response.text();
  if (!response.ok) throw new AttuneError("UNAVAILABLE", `The server cannot start: ${body}`);
}
