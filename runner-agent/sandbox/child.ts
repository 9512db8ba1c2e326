/** Starts an enclosure's process with its input and output connected. */
import { type ChildProcess, type IOType, spawn } from "node:child_process";
import { chmodSync, closeSync } from "node:fs";
import { Socket, type SocketConstructorOpts } from "node:net";
import { type Readable, Writable } from "node:stream";
import { OutputStream } from "../../schema/runner-protocol.ts";
import { attempt } from "../files.ts";
import type { Enclosure, OutputListener } from "./command.ts";
import { type Fifo, type FifoSupply, memoryFile } from "./pipes.ts";

export interface Child {
  process: ChildProcess;
  outputs: Readable[];
}

/** Deno gives children real pipes by itself, and cannot poll a descriptor that was opened as a file. */
export const ON_DENO = "deno" in process.versions;

/** One buffer for all reads, so that a gigabyte of output leaves no garbage. */
const readBuffer = Buffer.allocUnsafe(64 * 1024);

export function startChild(
  enclosure: Enclosure,
  stdin: string | undefined,
  supply: FifoSupply,
  onOutput: OutputListener,
): Child {
  const texts = [stdin, ...enclosure.inputs];
  const inputs = texts.map((text): number | IOType =>
    text === undefined ? "ignore" : (memoryFile(text) ?? "pipe"),
  );
  const fifos = OutputStream.options.map(() => (ON_DENO ? undefined : supply.take()));
  const stdio = [inputs[0], ...fifos.map((fifo) => fifo?.writeFd ?? ("pipe" as const)), ...inputs.slice(1)];
  const [program = "", ...args] = enclosure.argv;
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
    for (const fd of stdio) if (typeof fd === "number") closeSync(fd);
  }
  texts.forEach((text, index) => {
    const pipe = child.stdio?.[index === 0 ? 0 : index + 2];
    // A program need not read its input.
    if (pipe instanceof Writable) pipe.on("error", () => {}).end(text);
  });
  const outputs = OutputStream.options.flatMap(
    (stream, index) => listen(fifos[index], child[stream], (chunk) => onOutput(stream, chunk)) ?? [],
  );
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
  if (ON_DENO && pipe) openToOtherUsers(pipe);
  return source?.on("error", () => {});
}

function fifoOptions(fifo: Fifo, deliver: (chunk: Buffer) => boolean): SocketConstructorOpts {
  const onread = {
    buffer: readBuffer,
    callback: (length: number) => deliver(readBuffer.subarray(0, length)),
  };
  return { fd: fifo.readFd, readable: true, writable: false, onread };
}

/** A pipe belongs to its maker, and a command that has dropped root could not open it as `/dev/stderr`. */
function openToOtherUsers(pipe: Readable): void {
  const fd: unknown = Reflect.get(pipe, "_handle")?.fd;
  if (typeof fd === "number") attempt(() => chmodSync(`/proc/self/fd/${fd}`, 0o666));
}
