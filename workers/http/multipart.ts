/** A multipart form as slices of one buffer. `request.formData()` copies each file, and two copies of a pack do not fit in memory. */
import { AttuneError } from "../../schema/errors.ts";

const WINDOW_BYTES = 1024 * 1024;
const HEADER_BYTES = 8 * 1024;
const MOST_PARTS = 64;
const DISCARDED_LIMITS = 4;

const malformed = (reason: string) =>
  new AttuneError("BAD_REQUEST", `The multipart body is malformed: ${reason}`);

/** The parts by name. Throws `tooLarge` for a body of more than `limitBytes`. */
export async function readParts(
  request: Request,
  limitBytes: number,
  tooLarge: Error,
): Promise<Map<string, Blob>> {
  const type = request.headers.get("content-type") ?? "";
  const boundary = /^multipart\/form-data\b.*?\bboundary="?([^";]{1,200})/i.exec(type)?.[1]?.trim();
  if (!boundary)
    throw new AttuneError("BAD_REQUEST", "The body must be multipart/form-data, as `curl -F` sends it");
  const body = await readBlob(request, limitBytes, tooLarge);
  const delimiter = `\r\n--${boundary}`;
  const offsets = await findDelimiters(body, delimiter);
  const last = offsets.at(-1);
  if (last === undefined || (await textAt(body, last + delimiter.length, 2)) !== "--")
    throw malformed("it is cut short");

  const parts = new Map<string, Blob>();
  for (const [index, offset] of offsets.slice(0, -1).entries()) {
    const part = body.slice(offset + delimiter.length, offsets[index + 1]);
    const head = await textAt(part, 0, HEADER_BYTES);
    const headEnd = head.indexOf("\r\n\r\n");
    const name = /^content-disposition:.*?[;\s]name="?([^";\r]*)/im.exec(head.slice(0, headEnd))?.[1];
    if (headEnd < 0 || name === undefined) throw malformed("a part has no name");
    parts.set(name, part.slice(headEnd + 4));
  }
  return parts;
}

/** A body that is somewhat too large is read and thrown away: a client cut off while sending never sees the refusal. */
async function readBlob(request: Request, limitBytes: number, tooLarge: Error): Promise<Blob> {
  const declared = Number(request.headers.get("content-length") ?? Number.NaN);
  if (declared <= limitBytes || !request.body) return request.blob();
  if (declared > DISCARDED_LIMITS * limitBytes) throw tooLarge;
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of request.body) {
    size += chunk.length;
    if (size > DISCARDED_LIMITS * limitBytes) break;
    if (size <= limitBytes) chunks.push(chunk);
  }
  if (size > limitBytes) throw tooLarge;
  return new Blob(chunks);
}

/** One character to a byte, so that positions in the text are positions in the blob. */
async function textAt(blob: Blob, start: number, length: number): Promise<string> {
  return new TextDecoder("latin1").decode(await blob.slice(start, start + length).arrayBuffer());
}

async function findDelimiters(body: Blob, delimiter: string): Promise<number[]> {
  // The first one may open the body, and then lacks its line break.
  const offsets = (await textAt(body, 0, delimiter.length - 2)) === delimiter.slice(2) ? [-2] : [];
  for (let start = 0; start < body.size; start += WINDOW_BYTES) {
    const text = await textAt(body, start, WINDOW_BYTES + delimiter.length - 1);
    for (let at = text.indexOf(delimiter); at >= 0; at = text.indexOf(delimiter, at + delimiter.length)) {
      if (offsets.push(start + at) > MOST_PARTS) throw malformed(`it has more than ${MOST_PARTS} parts`);
    }
  }
  return offsets;
}
