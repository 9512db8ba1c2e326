import { Agent as HttpAgent, request as http, type IncomingMessage } from "node:http";
import { Agent as HttpsAgent, request as https } from "node:https";
import type { Fetch } from "../../engine/registry/download.ts";

/** Not `fetch`, which ignores proxy settings, and would unpack an archive that is served as gzip-encoded. */
export function fetchUntil(stop: AbortSignal): Fetch {
  return async (url, { headers, signal }) => {
    const [request, Agent] = url.startsWith("https:") ? [https, HttpsAgent] : [http, HttpAgent];
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      const options = {
        headers: { "user-agent": "attune-runner", ...headers },
        agent: new Agent({ proxyEnv: process.env }),
        signal: AbortSignal.any([stop, signal]),
      };
      request(url, options, resolve).on("error", reject).end();
    });
    const {
      statusCode: status = 0,
      headers: { location },
    } = response;
    if (status === 200) return new Response(response);
    response.destroy();
    return new Response(null, { status, headers: location ? { location } : {} });
  };
}
