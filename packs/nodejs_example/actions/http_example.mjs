const SNIPPET_CHARACTERS = 500;
const TIMEOUT_MS = 30_000;

export async function run({ url }) {
  const response = await fetch(url, { signal: AbortSignal.timeout(TIMEOUT_MS) });
  const body = await response.arrayBuffer();
  return {
    status_code: response.status,
    url: response.url,
    content_length: body.byteLength,
    snippet: new TextDecoder().decode(body).slice(0, SNIPPET_CHARACTERS),
    success: response.ok,
  };
}
