/** Staying with an execution until it ends, through lost connections and restarts of the server. */
import { setTimeout as sleep } from "node:timers/promises";
import type { Execution } from "../../schema/api/executions.ts";
import { isFinal } from "../../schema/definitions.ts";
import { AttuneError } from "../../schema/errors.ts";
import type { OutputStream } from "../../schema/runner-protocol.ts";
import type { Client } from "../client.ts";
import { note, printable } from "../terminal/text.ts";

const RETRY_MS = 1_000;
const MOST_RETRIES = 60;
/** Also how soon a change of status is noticed. */
const POLL_SECONDS = 1;

async function persistently<T>(work: (madeProgress: () => void) => Promise<T>): Promise<T> {
  for (let failures = 0; ; await sleep(RETRY_MS)) {
    try {
      return await work(() => {
        failures = 0;
      });
    } catch (error) {
      const isRefusal = error instanceof AttuneError && error.status < 500;
      if (isRefusal || ++failures > MOST_RETRIES) throw error;
    }
  }
}

export interface Watching {
  /** Gives up after this long, leaving the execution as it is. */
  timeoutSeconds?: number | undefined;
  /** Whether to tell of each status, and not only of why it waits. */
  isChatty?: boolean;
}

export async function awaitEnd(
  api: Client,
  id: number,
  { timeoutSeconds = Infinity, isChatty }: Watching,
): Promise<Execution> {
  const deadline = Date.now() + timeoutSeconds * 1000;
  let said = "";
  for (;;) {
    const execution = await persistently(() =>
      api.get<Execution>(`/executions/${id}`, { wait: POLL_SECONDS }),
    );
    const { status, waiting_reason, queue_position } = execution;
    if (isFinal(status)) return execution;
    const news = waiting_reason
      ? `waiting, number ${queue_position} in line: ${waiting_reason}`
      : isChatty && status;
    if (news && news !== said) note(`Execution ${id} is ${news}`);
    said = news || said;
    if (Date.now() >= deadline) {
      const advice = `Go on waiting with: attune execution watch ${id}`;
      throw new AttuneError(
        "CONFLICT",
        `Execution ${id} is still ${status} after ${timeoutSeconds} s.\n${advice}`,
      );
    }
  }
}

export interface Copying {
  follow?: boolean | undefined;
  /** Passes control characters and binary data on as they are. */
  raw?: boolean | undefined;
}

/** Resolves to how many bytes there were. */
export async function copyLog(
  api: Client,
  id: number,
  stream: OutputStream,
  to: NodeJS.WriteStream,
  { follow, raw }: Copying,
): Promise<number> {
  const decoder = new TextDecoder();
  let offset = 0;
  const copy = async (madeProgress: () => void) => {
    const { body } = await api.send("GET", `/executions/${id}/logs/${stream}`, undefined, { follow, offset });
    madeProgress();
    for await (const bytes of body ?? []) {
      offset += bytes.length;
      to.write(raw ? bytes : printable(decoder.decode(bytes, { stream: true })));
    }
  };
  await (follow ? persistently(copy) : copy(() => {}));
  return offset;
}

/** As a shell would have it: the process's own code if it has one. */
export function exitCodeOf({ status, result }: Execution): number {
  const code = status === "failed" ? Number(result.exit_code) : 0;
  return status === "completed" ? 0 : code > 0 && code < 256 ? code : 1;
}

/** Until the returned function is called, Ctrl-C cancels the execution, and a second one leaves. */
export function cancelOnInterrupt(api: Client, id: number): () => void {
  const cancel = () => {
    note(`Cancelling execution ${id}; press Ctrl-C again to leave without waiting`);
    // It may just have ended, which whoever waits for it is about to see.
    api.post(`/executions/${id}/cancel`).catch(() => {});
  };
  process.once("SIGINT", cancel);
  return () => process.off("SIGINT", cancel);
}
