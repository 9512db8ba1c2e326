/** Starts an enclosure's process with its input and output connected. */
import { type ChildProcess, type IOType, spawn } from "node:child_process";
import { closeSync } from "node:fs";
import { Socket, type SocketConstructorOpts } from "node:net";
import { type Readable, Writable } from "node:stream";
import { OutputStream } from "../../schema/runner-protocol.ts";
import type { Command, Enclosure } from "./command.ts";
import { ON_DENO, shieldFromDeno, tendDenoPipe } from "./deno.ts";
import { type Fifo, type FifoSupply, memoryFile } from "./pipes.ts";

export interface Child {
  process: ChildProcess;
  outputs: Readable[];
}

/** One buffer for all reads, so that a gigabyte of output leaves no garbage. */
const readBuffer = Buffer.allocUnsafe(64 * 1024);

/** `ownInputs` are stdin and descriptors 3 and up, for a caller that will fill and close them itself. */
export function startChild(
  enclosure: Enclosure,
  command: Command,
  supply: FifoSupply,
  ownInputs?: (number | IOType)[],
): Child {
  const texts = ownInputs ? [] : [command.stdin, ...enclosure.inputs];
  const inputs =
    ownInputs ??
    texts.map((text): number | IOType => (text === undefined ? "ignore" : (memoryFile(text) ?? "pipe")));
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
    throw error;
  } finally {
    for (const fd of stdio) if (typeof fd === "number" && !ownInputs?.includes(fd)) closeSync(fd);
  }
  texts.forEach((text, index) => {
    const pipe = child.stdio?.[index === 0 ? 0 : index + 2];
    // A program need not read its input.
    if (pipe instanceof Writable) pipe.on("error", () => {}).end(text);
  });
  const outputs = OutputStream.options.flatMap(
    (stream, index) => listen(fifos[index], child[stream], (chunk) => command.onOutput(stream, chunk)) ?? [],
  );
  if (ON_DENO) for (const output of outputs) tendDenoPipe(output, command.wantedBytes);
  return { process: child, outputs };
}

function listen(
  fifo: Fifo | undefined,
  pipe: Readable | null,
  onChunk: (chunk: Buffer) => unknown,
): Readable | undefined {
  const deliver = (chunk: Buffer): boolean => {
    const busy = onChunk(chunk);
    if (!(busy instanceof Promise)) return true;
    source?.pause();
    void busy.finally(() => source?.resume());
    return false;
  };
  const source = fifo ? new Socket(fifoOptions(fifo, deliver)) : pipe?.on("data", deliver);
  return source?.on("error", () => {});
}

function fifoOptions(fifo: Fifo, deliver: (chunk: Buffer) => boolean): SocketConstructorOpts {
  const onread = {
    buffer: readBuffer,
    callback: (length: number) => deliver(readBuffer.subarray(0, length)),
  };
  return { fd: fifo.readFd, readable: true, writable: false, onread };
}
