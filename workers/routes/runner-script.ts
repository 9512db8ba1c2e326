import { runnerScript } from "attune:embedded";
import { route } from "../http/route.ts";

const FILE = "attune-runner.mjs";

/** Public, as the package is: a new host needs the agent before it has any use for a token. */
const download = { method: "GET", access: "public" } as const;

export const runnerScriptRoutes = [
  route({
    ...download,
    path: `/runner/${FILE}`,
    summary: "The runner agent of this release, as one file for Node 20 or Deno",
    produces: "text/javascript",
    handler: () =>
      new Response(runnerScript.text, {
        headers: {
          "content-type": "text/javascript; charset=utf-8",
          "content-disposition": `attachment; filename="${FILE}"`,
        },
      }),
  }),
  route({
    ...download,
    path: `/runner/${FILE}.sha256`,
    summary: "The agent's checksum, as `sha256sum --check` reads it",
    produces: "text/plain",
    handler: () => new Response(`${runnerScript.sha256}  ${FILE}\n`),
  }),
];
