import { AttuneError, messageOf } from "../../schema/errors.ts";
import { splitCredentials, withBasicAuth } from "./credentials.ts";

const MAX_REDIRECTS = 10;
const REDIRECTS = [301, 302, 303, 307, 308];

export interface Download {
  url: string;
  /** Sent to the URL's origin and to no other. */
  headers: Record<string, string>;
  allowHttp: boolean;
  maxBytes: number;
  timeoutSeconds: number;
}

export type Fetch = (
  url: string,
  init: { headers: Record<string, string>; redirect: "manual"; signal: AbortSignal },
) => Promise<Response>;

export function checkTransport(url: URL, allowHttp: boolean): void {
  if (url.protocol === "https:" || (url.protocol === "http:" && allowHttp)) return;
  const remedy = url.protocol === "http:" ? "use https, or set pack_registry.allow_http" : "use https";
  throw new AttuneError("BAD_REQUEST", `${splitCredentials(url.href).shown} is refused: ${remedy}`);
}

/** Follows redirects itself, since `fetch` would pass headers such as `X-Api-Key` on to any host. */
export async function download(request: Download, fetch: Fetch): Promise<Uint8Array> {
  const { shown } = splitCredentials(request.url);
  const signal = AbortSignal.timeout(request.timeoutSeconds * 1000);
  try {
    const [first, headers] = withBasicAuth(new URL(request.url), request.headers);
    let url = first;
    for (let hops = 0; hops <= MAX_REDIRECTS; hops++) {
      checkTransport(url, request.allowHttp);
      const sent = url.origin === first.origin ? headers : {};
      const response = await fetch(url.href, { headers: sent, redirect: "manual", signal });
      if (response.ok) return await readBounded(response, request.maxBytes, shown);
      await response.body?.cancel();
      const location = REDIRECTS.includes(response.status) && response.headers.get("location");
      if (!location) throw new Error(describeStatus(response.status));
      url = new URL(location, url);
    }
    throw new Error(`it redirects more than ${MAX_REDIRECTS} times`);
  } catch (error) {
    if (error instanceof AttuneError) throw error;
    const cause = error instanceof Error && error.cause ? error.cause : error;
    const reason = signal.aborted ? `no answer within ${request.timeoutSeconds} s` : messageOf(cause);
    throw new AttuneError("BAD_REQUEST", `Could not download ${shown}: ${reason}`);
  }
}

function describeStatus(status: number): string {
  return `HTTP ${status}${status === 401 || status === 403 ? "; check its credentials" : ""}`;
}

async function readBounded(response: Response, maxBytes: number, shown: string): Promise<Uint8Array> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of response.body ?? []) {
    size += chunk.length;
    if (size > maxBytes)
      throw new AttuneError(
        "PAYLOAD_TOO_LARGE",
        `${shown} is larger than the limit of ${maxBytes / 2 ** 20} MB`,
      );
    chunks.push(chunk);
  }
  return new Uint8Array(await new Response(new Blob(chunks)).arrayBuffer());
}
