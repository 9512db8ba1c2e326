/** What arrives on runners' sockets: read, then gathered into commits. */
import * as z from "zod";
import { failure } from "../../engine/failure.ts";
import { isJsonObject } from "../../schema/json.ts";
import { CLOSE, type JobOutcome, PROTOCOL_VERSION, RunnerFrame } from "../../schema/runner-protocol.ts";
import type { Link } from "./link.ts";

export interface Arrival {
  link: Link;
  frame: RunnerFrame | { type: "closed" };
}

const MALFORMED = 1008;
/** A close reason may be 123 bytes. */
const REASON_CHARACTERS = 120;
const KNOWN_TYPES = new Set<unknown>(RunnerFrame.options.map((frame) => frame.shape.type.value));
const Outline = z.object({ type: z.string(), protocol: z.unknown().optional() });

/** Undefined for a frame of a later release, which is ignored, and for a faulty one, which closes the socket. */
export function readFrame(link: Link, data: string | ArrayBuffer): RunnerFrame | undefined {
  const value = parseOrNull(data);
  const outline = Outline.safeParse(value).data;
  if (outline?.type === "hello" && outline.protocol !== PROTOCOL_VERSION) {
    link.close(
      CLOSE.unsupportedProtocol,
      `This server speaks version ${PROTOCOL_VERSION} of the runner protocol`,
    );
    return undefined;
  }
  if (outline && !KNOWN_TYPES.has(outline.type)) return undefined;
  const { data: frame, error } = RunnerFrame.safeParse(value);
  const [issue] = error?.issues ?? [];
  if (issue) {
    const reason = outline
      ? `${outline.type}.${issue.path.join(".")}: ${issue.message}`
      : "not a JSON object with a type";
    link.close(MALFORMED, `Malformed frame: ${reason}`.replace(/[^ -~]/g, "?").slice(0, REASON_CHARACTERS));
  }
  return frame?.type === "finished" ? { ...frame, outcome: readable(frame.outcome) } : frame;
}

/** Refusing such an outcome would only have the runner repeat it for ever. */
function readable(outcome: JobOutcome): JobOutcome {
  if (isJsonObject(parseOrNull(outcome.result))) return outcome;
  const result = failure("The runner reported a result that is not a JSON object").text;
  return { ...outcome, status: "failed", result, sealed_outputs: null };
}

function parseOrNull(data: string | ArrayBuffer): unknown {
  try {
    return typeof data === "string" ? JSON.parse(data) : null;
  } catch {
    return null;
  }
}

/** Commits an arrival at once when idle. Those that come while a commit is reaching the disk share the next. */
export class Gatherer {
  readonly #storage: DurableObjectStorage;
  readonly #commit: (arrivals: Arrival[]) => void;
  readonly #gathered: Arrival[] = [];
  #draining: Promise<void> | undefined;

  constructor(storage: DurableObjectStorage, commit: (arrivals: Arrival[]) => void) {
    this.#storage = storage;
    this.#commit = commit;
  }

  /** The promise is for the event that began the work, so that the platform keeps the actor for it. */
  add(arrival: Arrival): Promise<void> | undefined {
    this.#gathered.push(arrival);
    if (this.#draining) return undefined;
    this.#draining = this.#drain();
    return this.#draining;
  }

  async #drain(): Promise<void> {
    try {
      do {
        this.#commit(this.#gathered.splice(0));
        await this.#storage.sync();
        // One turn of the event loop, in which the frames that are already here are read.
        await scheduler.wait(0);
      } while (this.#gathered.length > 0);
    } finally {
      this.#draining = undefined;
    }
  }
}
