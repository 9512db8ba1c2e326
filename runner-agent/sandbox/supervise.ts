/** Sees one command through: its time limit, SIGTERM and SIGKILL, and the end of its output. */
import type { Readable } from "node:stream";
import { AttuneError, messageOf } from "../../schema/errors.ts";
import type { Child } from "./child.ts";
import { type Command, type Exit, type OutputListener, Stop } from "./command.ts";
import { READY_BYTE } from "./launcher.ts";

export const KILL_AFTER_MS = 5000;
/** Only a process that escaped its group can keep the output open after the main one has ended. */
const LAST_OUTPUT_MS = 2000;
const LONGEST_TIMER_MS = 2 ** 31 - 1;

type Ending = Omit<Exit, "isolation">;

/** `start` is called before this returns, so commands are set going in the order of the calls. */
export async function supervise(
  command: Command,
  start: (onOutput: OutputListener) => Child,
): Promise<Ending> {
  const setUp = { done: false, complaint: "" };
  const onOutput: OutputListener = (stream, chunk) => {
    if (setUp.done || stream === "stdout") return command.onOutput(stream, chunk);
    const ready = chunk.indexOf(READY_BYTE);
    setUp.done = ready !== -1;
    if (!setUp.done) setUp.complaint += chunk.toString();
    return setUp.done && ready + 1 < chunk.length && command.onOutput(stream, chunk.subarray(ready + 1));
  };
  let child: Child | undefined;
  try {
    child = start(onOutput);
    const ending = await awaitEnding(child, command, () => setUp.done);
    if (setUp.done || ending.stoppedBy) return ending;
    throw new Error(setUp.complaint.trim() || `exit code ${ending.code}`);
  } catch (cause) {
    throw new AttuneError("UNAVAILABLE", `The process could not be started: ${messageOf(cause)}`, { cause });
  } finally {
    child?.dispose?.();
  }
}

async function awaitEnding(
  child: Child,
  { signal, timeoutSeconds }: Command,
  isSetUp: () => boolean,
): Promise<Ending> {
  const drained = Promise.all(child.outputs.map(closed));
  const timers: NodeJS.Timeout[] = [];
  let stoppedBy: Ending["stoppedBy"] = null;
  const stop = (cause: Ending["stoppedBy"], patienceMs = KILL_AFTER_MS) => {
    if (stoppedBy === null) child.signal(isSetUp() ? "SIGTERM" : "SIGKILL");
    stoppedBy ??= cause;
    timers.push(setTimeout(() => child.signal("SIGKILL"), patienceMs));
  };
  const onAbort = () => stop("signal", signal?.reason instanceof Stop ? signal.reason.patienceMs : undefined);
  signal?.addEventListener("abort", onAbort);
  if (timeoutSeconds !== undefined) {
    timers.push(setTimeout(() => stop("timeout"), Math.min(timeoutSeconds * 1000, LONGEST_TIMER_MS)));
  }

  const code = await child.exited.finally(() => {
    signal?.removeEventListener("abort", onAbort);
    timers.forEach(clearTimeout);
  });

  const impatience = setInterval(() => {
    for (const output of child.outputs) if (!output.isPaused()) output.destroy();
  }, LAST_OUTPUT_MS);
  await drained;
  clearInterval(impatience);
  return { code, stoppedBy };
}

const closed = (stream: Readable) => new Promise((resolve) => stream.once("close", resolve));
