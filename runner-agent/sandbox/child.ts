/** Starts an enclosure's process with its input and output connected. */
import { type ChildProcess, type IOType, spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync } from "node:fs";
import { Socket, type SocketConstructorOpts } from "node:net";
import { constants } from "node:os";
import { type Readable, Writable } from "node:stream";
import { OutputStream } from "../../schema/runner-protocol.ts";
import type { Command, Enclosure } from "./command.ts";
import { ON_DENO, shieldFromDeno, tendDenoPipe } from "./deno.ts";
import { type Fifo, type FifoSupply, memoryFile } from "./pipes.ts";

export interface Child {
  outputs: Readable[];
  /** The exit code of the main process. Rejects if there never was one. */
  exited: Promise<number>;
  signal(signal: "SIGTERM" | "SIGKILL"): void;
  /** Called once, after all its output. */
  dispose?(): void;
}

type ChunkListener = (chunk: Buffer) => unknown;

/** One buffer for all reads, so that a gigabyte of output leaves no garbage. */
const readBuffer = Buffer.allocUnsafe(64 * 1024);

export const exitCodeOf = (code: number | null, killer: NodeJS.Signals | null) =>
  code ?? 128 + (killer ? constants.signals[killer] : 0);

export function startChild(enclosure: Enclosure, command: Command, supply: FifoSupply): Child {
  const texts = [command.stdin, ...enclosure.inputs];
  const inputs = texts.map((text): number | IOType =>
    text === undefined ? "ignore" : (memoryFile(text) ?? "pipe"),
  );
  // Deno gives children real pipes by itself, and cannot poll a descriptor that was opened as a file.
  const fifos = OutputStream.options.map(() => (ON_DENO ? undefined : supply.take()));
  const stdio = [inputs[0], ...fifos.map((fifo) => fifo?.writeFd ?? ("pipe" as const)), ...inputs.slice(1)];
  const [program = "", ...args] = ON_DENO ? enclosure.argv.map(shieldFromDeno) : enclosure.argv;
  let child: ChildProcess;
  try {
    child = spawn(program, args, {
      cwd: enclosure.cwd,
      env: enclosure.env,
      stdio,
      detached: true,
      ...enclosure.user,
    });
  } catch (error) {
    for (const fifo of fifos) if (fifo) closeSync(fifo.readFd);
    enclosure.dispose?.();
    throw error;
  } finally {
    for (const fd of stdio) if (typeof fd === "number") closeSync(fd);
  }
  texts.forEach((text, index) => {
    const pipe = child.stdio?.[index === 0 ? 0 : index + 2];
    // A program need not read its input.
    if (pipe instanceof Writable) pipe.on("error", () => {}).end(text);
  });
  const outputs = OutputStream.options.flatMap((stream, index) => {
    const [fifo, pipe] = [fifos[index], child[stream]];
    const onChunk: ChunkListener = (chunk) => command.onOutput(stream, chunk);
    return fifo ? readFifo(fifo, onChunk) : pipe ? readPipe(pipe, onChunk) : [];
  });
  if (ON_DENO) for (const output of outputs) tendDenoPipe(output, command.wantedBytes);
  return {
    outputs,
    exited: exitOf(child, enclosure),
    signal: (signal) => child.pid !== undefined && enclosure.signal(child.pid, signal),
    dispose: enclosure.dispose,
  };
}

async function exitOf(child: ChildProcess, enclosure: Enclosure): Promise<number> {
  const { pid } = child;
  if (pid === undefined) throw (await once(child, "error"))[0];
  enclosure.started?.(pid);
  const [code, killer] = await once(child, "exit");
  enclosure.exited?.(pid);
  return exitCodeOf(code, killer);
}

/** The stream takes over the FIFO's reading end. */
export function readFifo(fifo: Fifo, onChunk: ChunkListener): Readable {
  const onread = {
    buffer: readBuffer,
    callback: (length: number) => deliver(socket, readBuffer.subarray(0, length), onChunk),
  };
  const options: SocketConstructorOpts = { fd: fifo.readFd, readable: true, writable: false, onread };
  const socket: Readable = new Socket(options);
  return socket.on("error", () => {});
}

function readPipe(pipe: Readable, onChunk: ChunkListener): Readable {
  return pipe.on("data", (chunk) => deliver(pipe, chunk, onChunk)).on("error", () => {});
}

/** Pauses the source while its listener is busy. */
function deliver(source: Readable, chunk: Buffer, onChunk: ChunkListener): boolean {
  const busy = onChunk(chunk);
  if (!(busy instanceof Promise)) return true;
  source.pause();
  void busy.finally(() => source.resume());
  return false;
}
