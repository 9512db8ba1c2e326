/** Sorts what a sensor's process prints into events and log text, masking both. */
import { StringDecoder } from "node:string_decoder";
import { LIMITS } from "../../schema/limits.ts";
import type { OutputStream } from "../../schema/runner-protocol.ts";
import { MaskingStream, type Masks } from "../output/masks.ts";
import { eventOn, type SensorEvents } from "./sensor-events.ts";

export class SensorOutput {
  readonly #masks: Masks;
  readonly #events: SensorEvents;
  readonly #triggers: string[];
  readonly #log: (text: string) => void;
  readonly #lineDecoder = new StringDecoder();
  readonly #streams: Record<OutputStream, { masking: MaskingStream; decoder: StringDecoder }>;
  #unfinishedLine = "";

  constructor(masks: Masks, events: SensorEvents, triggers: string[], log: (text: string) => void) {
    this.#masks = masks;
    this.#events = events;
    this.#triggers = triggers;
    this.#log = log;
    const stream = () => ({ masking: new MaskingStream(masks), decoder: new StringDecoder() });
    this.#streams = { stdout: stream(), stderr: stream() };
  }

  /** Returns a promise while too many events are waiting. */
  write(stream: OutputStream, chunk: Buffer): Promise<void> | undefined {
    if (stream === "stderr") this.#logMasked(stream, chunk);
    else this.#readLines(this.#lineDecoder.write(chunk));
    return stream === "stdout" && this.#events.isFull ? this.#events.sent : undefined;
  }

  end(): void {
    if (this.#unfinishedLine !== "") this.#readLines("\n");
    for (const { masking, decoder } of Object.values(this.#streams)) this.#log(decoder.end(masking.end()));
  }

  #readLines(text: string): void {
    const [first = "", ...others] = text.split("\n");
    const lines = [this.#unfinishedLine + first, ...others];
    this.#unfinishedLine = lines.pop() ?? "";
    let logged = lines.map((line) => (this.#emit(line) ? "" : `${line}\n`)).join("");
    // No event is this long.
    if (this.#unfinishedLine.length > LIMITS.apiBodyBytes) {
      logged += this.#unfinishedLine;
      this.#unfinishedLine = "";
    }
    this.#logMasked("stdout", Buffer.from(logged));
  }

  #emit(line: string): boolean {
    const event = eventOn(line);
    if (!event) return false;
    const only = this.#triggers.length === 1 ? this.#triggers[0] : undefined;
    const trigger_ref = event.trigger_ref ?? event.trigger_type ?? only;
    if (trigger_ref === undefined) {
      this.#log(`The next line is no event: it needs a trigger_ref, one of ${this.#triggers.join(", ")}\n`);
      return false;
    }
    const [payload = null, config] = [event.payload, event.config].map(
      (part) => part && this.#masks.json(part),
    );
    this.#events.emit({ ...event, trigger_ref, payload, ...(config && { config }) });
    return true;
  }

  #logMasked(stream: OutputStream, bytes: Buffer): void {
    const { masking, decoder } = this.#streams[stream];
    this.#log(decoder.write(masking.push(bytes)));
  }
}
