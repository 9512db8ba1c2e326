/** The same webhook-to-script work on other tools. Neither stores the event nor sandboxes the script. */
import { once } from "node:events";
import { existsSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { type AddressInfo, createServer } from "node:net";
import { tmpdir } from "node:os";
import { delimiter, dirname, join } from "node:path";
import { Child } from "../../cli/serve/child.ts";
import { flood } from "../support/http.ts";
import { type Figure, forSeconds, median, perSecond, ROUNDS, type Row, until } from "../support/measure.ts";
import { signedDelivery } from "../support/server.ts";

/** By command: writes the tool's settings, and returns its arguments. Each replies once the script has ended. */
const TOOLS: Record<string, (folder: string, port: string) => string[]> = {
  webhook(folder, port) {
    const hook = {
      id: "echo",
      "execute-command": "/bin/sh",
      "pass-arguments-to-command": ["-c", "echo hello"].map((name) => ({ source: "string", name })),
      "include-command-output-in-response": true,
    };
    writeFileSync(join(folder, "hooks.json"), JSON.stringify([hook]));
    return ["-hooks", join(folder, "hooks.json"), "-ip", "127.0.0.1", "-port", port];
  },
  "node-red"(folder, port) {
    const nodes = [
      { id: "in", type: "http in", url: "/hooks/echo", method: "post", wires: [["run"]] },
      {
        id: "run",
        type: "exec",
        command: "echo hello",
        addpay: "",
        useSpawn: "false",
        wires: [["out"], [], []],
      },
      { id: "out", type: "http response" },
    ];
    const flows = [{ id: "tab", type: "tab" }, ...nodes.map((node) => ({ ...node, z: "tab" }))];
    writeFileSync(join(folder, "flows.json"), JSON.stringify(flows));
    const settings = {
      uiHost: "127.0.0.1",
      httpAdminRoot: false,
      telemetry: { enabled: false },
      flowFile: "flows.json",
    };
    writeFileSync(join(folder, "settings.js"), `module.exports = ${JSON.stringify(settings)}`);
    return ["--userDir", folder, "--port", port];
  },
};

async function freePort(): Promise<string> {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address() as AddressInfo;
  await once(server.close(), "close");
  return String(port);
}

async function rateOf(command: string, prepare: (typeof TOOLS)[string]): Promise<number> {
  await using cleanUp = new AsyncDisposableStack();
  const folder = cleanUp.adopt(mkdtempSync(join(tmpdir(), "attune-bench-")), (path) =>
    rmSync(path, { recursive: true }),
  );
  const port = await freePort();
  // A clean environment, or the shell's start-up files would slow every script.
  const env = { PATH: `${dirname(process.execPath)}:/usr/bin:/bin`, HOME: folder };
  cleanUp.adopt(new Child(command, prepare(folder, port), { env, stdio: "ignore" }), (child) =>
    child.stop(5_000),
  );
  const url = `http://127.0.0.1:${port}/hooks/echo`;
  await until(
    () =>
      fetch(url, { method: "POST" }).then(
        ({ ok }) => ok,
        () => false,
      ),
    200,
  );
  const rates = [];
  for (let round = 0; round <= ROUNDS; round++)
    rates.push(await perSecond(() => flood(url, signedDelivery(url), 32, forSeconds(2))));
  return median(rates.slice(1));
}

export const others: Row = async () => {
  const figures: Figure[] = [];
  for (const [name, prepare] of Object.entries(TOOLS)) {
    const command = process.env.PATH?.split(delimiter)
      .map((folder) => join(folder, name))
      .find(existsSync);
    if (command)
      figures.push({
        work: `\`${name}\`: no storage, no sandbox`,
        unit: "/s",
        ours: await rateOf(command, prepare),
      });
    else console.error(`${name} is not on the PATH, so it is left out`);
  }
  return figures;
};
