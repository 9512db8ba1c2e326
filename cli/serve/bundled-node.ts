import { createRequire } from "node:module";
import { AttuneError } from "../../schema/errors.ts";
import { Child, STOP_SIGNALS } from "./child.ts";

const SERVER_NODE_MAJOR = 24;

/** The rest of the command runs on Node 20, but Miniflare and `node:sqlite` do not. */
export const isNodeRecent = () => Number.parseInt(process.versions.node, 10) >= SERVER_NODE_MAJOR;

/** Runs this same command line on the Node that was installed with the package, and ends as that does. */
export async function rerunOnBundledNode(): Promise<void> {
  const child = new Child(bundledNode(), process.argv.slice(1), { stdio: "inherit" });
  for (const signal of STOP_SIGNALS) process.on(signal, () => child.process.kill(signal));
  await child.ended;
  process.exitCode = child.process.exitCode ?? 1;
}

function bundledNode(): string {
  try {
    return createRequire(import.meta.url).resolve("node/bin/node");
  } catch {
    throw new AttuneError(
      "UNAVAILABLE",
      `This command needs Node ${SERVER_NODE_MAJOR}, and the copy that comes with Attune is missing. Install Attune again with install scripts allowed, or use a later Node.`,
    );
  }
}
