import { decodeText } from "../../engine/text.ts";
import { AttuneError } from "../../schema/errors.ts";
import { type Json, parseJson } from "../../schema/json.ts";
import { LIMITS } from "../../schema/limits.ts";

const DISCARD_MS = 5_000;

function tooLarge(limitBytes: number): AttuneError {
  const limit = limitBytes % 2 ** 20 === 0 ? `${limitBytes / 2 ** 20} MB` : `${limitBytes / 1024} KB`;
  return new AttuneError("PAYLOAD_TOO_LARGE", `The request body is larger than the limit of ${limit}`);
}

/** Never reads far past the limit, whatever length the request declares. */
export async function readBody(request: Request, limitBytes: number): Promise<Uint8Array> {
  const declared = request.headers.get("content-length");
  if (Number(declared) > limitBytes) throw tooLarge(limitBytes);
  // The runtime holds a body to its declared length, and reads it far faster in one piece.
  if (declared !== null || !request.body) return request.bytes();
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of request.body) {
    size += chunk.length;
    if (size > limitBytes) throw tooLarge(limitBytes);
    chunks.push(chunk);
  }
  return new Blob(chunks).bytes();
}

/** Before a refusal: a client that is cut off while it is still sending sees a broken pipe, and not the reason. */
export async function discardBody({ body, bodyUsed }: Request): Promise<void> {
  if (!body || bodyUsed) return;
  // However this ends, the refusal follows.
  await body.pipeTo(new WritableStream(), { signal: AbortSignal.timeout(DISCARD_MS) }).catch(() => {});
}

/** No body reads as `{}`, so that a POST whose fields are all optional needs none. */
export async function readJsonBody(request: Request): Promise<Json> {
  const text = decodeText(await readBody(request, LIMITS.apiBodyBytes));
  return text.trim() === "" ? {} : parseJson(text);
}
