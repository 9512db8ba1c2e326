/** A sandbox that is set up before its run is known, and waits at a gate for its input. */
import { closeSync, writeSync } from "node:fs";
import { attempt } from "../files.ts";
import { type Child, readFifo } from "./child.ts";
import type { OutputListener } from "./command.ts";
import { type Fifo, type FifoSupply, memoryFile } from "./pipes.ts";
import type { Repeater } from "./repeater.ts";

interface Channels {
  stdin: number;
  script: number;
  stdout: Fifo;
  stderr: Fifo;
  gate: Fifo;
}

/** Undefined if the host has no room for them. */
export function openChannels(supply: FifoSupply): Channels | undefined {
  const [stdin, script] = [memoryFile(""), memoryFile("")];
  const [stdout, stderr, gate] = [supply.take(), supply.take(), supply.take()];
  if (stdin && script && stdout && stderr && gate) return { stdin, script, stdout, stderr, gate };
  closeChannels({ stdin, script, stdout, stderr, gate });
  return undefined;
}

export function closeChannels(channels: Partial<Channels>): void {
  for (const channel of Object.values(channels)) {
    if (typeof channel === "number") closeSync(channel);
    else if (channel) for (const fd of [channel.readFd, channel.writeFd]) closeSync(fd);
  }
}

export class GatedRun {
  readonly #channels: Channels;
  readonly child: Child;
  #onOutput: OutputListener = () => {};
  #hasEnded = false;

  constructor(repeater: Repeater, channels: Channels) {
    const { stdin, script, stdout, stderr, gate } = channels;
    this.#channels = channels;
    this.child = {
      outputs: [
        readFifo(stdout, (chunk) => this.#onOutput("stdout", chunk)),
        readFifo(stderr, (chunk) => this.#onOutput("stderr", chunk)),
      ],
      exited: repeater.run([stdin, stdout.writeFd, stderr.writeFd, gate.readFd, script]).finally(() => {
        this.#hasEnded = true;
        closeChannels({ stdin, script, gate });
        for (const { writeFd } of [stdout, stderr]) closeSync(writeFd);
      }),
      signal: (signal) => {
        if (!this.#hasEnded) repeater.signal(signal);
      },
    };
  }

  /** False if it can no longer be used. It is then gone. */
  open(input: { stdin: string; script: string }, onOutput: OutputListener): boolean {
    const fill = (fd: number, text: string) =>
      attempt(() => writeSync(fd, text, 0)) === Buffer.byteLength(text);
    const { stdin, script, gate } = this.#channels;
    if (this.#hasEnded || !fill(stdin, input.stdin) || !fill(script, input.script)) {
      this.dismiss();
      return false;
    }
    this.#onOutput = onOutput;
    writeSync(gate.writeFd, "\n");
    return true;
  }

  dismiss(): void {
    this.child.signal("SIGKILL");
  }
}
