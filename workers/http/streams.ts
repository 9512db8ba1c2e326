/** Responses that last: WebSockets, server-sent events and followed text. */
import { AttuneError } from "../../schema/errors.ts";

export const EVENT_STREAM = "text/event-stream";
export const PLAIN_TEXT = "text/plain; charset=utf-8";

/** A comment, which keeps proxies from closing a quiet stream. */
export const KEEP_ALIVE = ": keep-alive\n\n";

export function requireUpgrade({ headers }: Request): void {
  if (headers.get("upgrade")?.toLowerCase() === "websocket") return;
  throw new AttuneError(
    "BAD_REQUEST",
    "This is a WebSocket; a proxy in between must pass the Upgrade header on",
  );
}

/** The format cannot carry a carriage return, so one arrives as a line feed. */
export function serverEvent({ event, id, data }: { event?: string; id?: number; data: string }): string {
  const fields = [
    ...(event === undefined ? [] : [`event: ${event}`]),
    ...(id === undefined ? [] : [`id: ${id}`]),
  ];
  return `${[...fields, `data: ${data.replace(/\r\n?|\n/g, "\ndata: ")}`].join("\n")}\n\n`;
}

/** Draws the next part only once the client has taken the last. */
export function streamResponse(contentType: string, parts: AsyncGenerator<string | Uint8Array>): Response {
  const encoder = new TextEncoder();
  const body = new ReadableStream<Uint8Array>({
    async pull(controller) {
      const { done, value } = await parts.next();
      if (done) controller.close();
      else controller.enqueue(typeof value === "string" ? encoder.encode(value) : value);
    },
    async cancel() {
      await parts.return(undefined);
    },
  });
  // Compression and nginx would each hold parts back.
  const headers = { "content-type": contentType, "content-encoding": "identity", "x-accel-buffering": "no" };
  return new Response(body, { headers });
}
