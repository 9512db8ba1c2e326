import { once } from "node:events";
import { createInterface } from "node:readline";
import { Readable } from "node:stream";
import { AttuneError } from "../../schema/errors.ts";
import { log } from "../../schema/log.ts";
import { Child } from "./child.ts";
import { type WorkerSetup, workerdBinary, workerdConfig } from "./workerd-config.ts";

const BIND_FAULTS: [RegExp, string][] = [
  [/already in use/i, "the port is in use. Stop what is using it, or set ATTUNE_PORT."],
  [/bind.*permission denied/i, "this user may not open that port. Set ATTUNE_PORT to 1024 or more."],
  [
    /cannot assign requested address|DNS lookup failed|lookup address/i,
    "this machine has no such address. Check ATTUNE_HOST.",
  ],
];

/** Resolves once workerd listens. */
export async function startWorkerd(setup: WorkerSetup): Promise<{ workerd: Child; port: number }> {
  const config = workerdConfig(setup);
  const workerd = new Child(workerdBinary, ["serve", "--binary", "--experimental", "--control-fd=3", "-"], {
    stdio: ["pipe", "inherit", "pipe", "pipe"],
    // Nothing else is inherited: some variables make workerd join a cluster or export traces.
    env: { TZ: "UTC", SSL_CERT_FILE: process.env.SSL_CERT_FILE, SSL_CERT_DIR: process.env.SSL_CERT_DIR },
  });
  const [stdin, , stderr, control] = workerd.process.stdio;
  if (!stdin || !stderr || !(control instanceof Readable))
    throw new Error("workerd was started without its pipes");
  // The config holds the secrets, so it goes by pipe. If the pipe breaks, workerd's own words say why.
  stdin.on("error", () => {}).end(config);

  const early: string[] = [];
  const errors = createInterface(stderr).on("line", (line) => early.push(line));
  const listening = await Promise.race([
    once(createInterface(control), "line"),
    once(errors, "close").then(() => undefined),
  ]);
  if (!listening) throw startFailure(setup.address, early.join("\n") || (await workerd.ended));
  errors.removeAllListeners("line").on("line", relay);
  early.forEach(relay);
  return { workerd, port: JSON.parse(listening[0]).port };
}

/** The Worker's lines are JSON already; workerd's own are not. */
function relay(line: string): void {
  if (line.startsWith('{"time"')) console.error(line);
  else if (line.trim()) log("warn", line, { source: "workerd" });
}

function startFailure(address: string, output: string): AttuneError {
  const advice = BIND_FAULTS.find(([pattern]) => pattern.test(output))?.[1];
  return advice
    ? new AttuneError("CONFLICT", `Cannot listen on ${address}: ${advice}`)
    : new AttuneError("INTERNAL_SERVER_ERROR", `workerd did not start: ${output}`);
}
