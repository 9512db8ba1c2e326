/** A client that costs next to nothing, since it shares two cores with what it measures. */
import { connect, type Socket } from "node:net";

export interface Reply {
  status: number;
  body: string;
}

export function encodeRequest(
  url: string,
  body?: string,
  headers: Record<string, string> = {},
  method?: string,
): Buffer {
  const { host, pathname, search } = new URL(url);
  const all = {
    host,
    "content-type": "application/json",
    "content-length": Buffer.byteLength(body ?? ""),
    ...headers,
  };
  const lines = Object.entries(all).map(([name, value]) => `${name}: ${value}\r\n`);
  const verb = method ?? (body === undefined ? "GET" : "POST");
  return Buffer.from(`${verb} ${pathname}${search} HTTP/1.1\r\n${lines.join("")}\r\n${body ?? ""}`);
}

/** One keep-alive connection, with one request under way at a time. */
export class Connection {
  readonly #socket: Socket;
  #received = "";
  #waiting: { resolve(reply: Reply): void; reject(error: Error): void } | undefined;

  constructor(url: string) {
    const { hostname, port } = new URL(url);
    this.#socket = connect(Number(port), hostname).setNoDelay().setEncoding("latin1");
    this.#socket.on("data", (text: string) => this.#read(text));
    this.#socket.on("error", (error) => this.#waiting?.reject(error));
    this.#socket.on("close", () => this.#waiting?.reject(new Error(`${url} closed the connection`)));
  }

  /** Anything but a 2xx is an error: a refusal is quick, and would pass for speed. */
  async send(request: Buffer): Promise<string> {
    const { status, body } = await new Promise<Reply>((resolve, reject) => {
      this.#waiting = { resolve, reject };
      this.#socket.write(request);
    });
    if (status >= 300)
      throw new Error(`${request.toString("latin1", 0, request.indexOf("\r"))} gave ${status}: ${body}`);
    return body;
  }

  [Symbol.dispose](): void {
    this.#socket.destroy();
  }

  #read(text: string): void {
    this.#received += text;
    const headEnd = this.#received.indexOf("\r\n\r\n");
    if (headEnd === -1) return;
    const body = this.#received.slice(headEnd + 4);
    const length = /^content-length: (\d+)/im.exec(this.#received.slice(0, headEnd))?.[1];
    if (length === undefined ? !body.endsWith("0\r\n\r\n") : body.length < Number(length)) return;
    const status = Number(this.#received.slice(9, 12));
    this.#received = "";
    this.#waiting?.resolve({ status, body });
  }
}

/** Sends one request over and over on several connections while `more` says so. Resolves to how many were answered. */
export async function flood(
  url: string,
  request: Buffer,
  connections: number,
  more: (sent: number) => boolean,
) {
  let sent = 0;
  const client = async () => {
    using connection = new Connection(url);
    while (more(sent)) {
      sent++;
      await connection.send(request);
    }
  };
  await Promise.all(Array.from({ length: connections }, client));
  return sent;
}
