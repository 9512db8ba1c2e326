import { useRef, useState } from "preact/hooks";
import { request } from "../lib/api.ts";
import { bytes } from "../lib/format.ts";
import { hasCode, pause } from "../lib/http.ts";
import { blocksOf, withoutTerminalCodes } from "../lib/text.ts";
import { type Remote, useTask } from "../lib/use-data.ts";
import { Button } from "./button.tsx";
import { Empty, Load } from "./load.tsx";
import { TextView } from "./text-view.tsx";

const RESUME_MS = 1_000;

interface Log {
  blocks: string[];
  size: number;
}

/** Reads a log as it grows, and resumes at the same byte when the connection breaks. */
function useLog(path: string, ended: boolean): Remote<Log> {
  const [state, setState] = useState<Remote<Log>>({});
  const hasEnded = useRef(ended);
  hasEnded.current = ended;
  useTask(path, async (signal) => {
    const decoder = new TextDecoder();
    let log: Log = { blocks: [], size: 0 };
    async function readOn() {
      const reader = (await request(`${path}?follow=true&offset=${log.size}`, { signal })).body?.getReader();
      for (let chunk = await reader?.read(); chunk?.value; chunk = await reader?.read()) {
        // The last block is cut anew, since it may end in half a line or half a terminal code.
        const end = withoutTerminalCodes(
          (log.blocks.at(-1) ?? "") + decoder.decode(chunk.value, { stream: true }),
        );
        log = { blocks: [...log.blocks.slice(0, -1), ...blocksOf(end)], size: log.size + chunk.value.length };
        setState({ data: log });
      }
    }
    if (!ended) setState({ data: log });
    while (!signal.aborted) {
      const isLastRead = hasEnded.current;
      try {
        await readOn();
        setState({ data: log });
        if (isLastRead) return;
      } catch (error) {
        if (hasCode(error, "FORBIDDEN", "NOT_FOUND")) return setState({ error });
        setState({ data: log, error });
      }
      await pause(RESUME_MS, signal);
    }
  });
  return state;
}

async function download(path: string, name: string): Promise<void> {
  const href = URL.createObjectURL(await (await request(path)).blob());
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** Give it a new `key` to show another log, or another attempt's. */
export function LogView({ execution, stream, ended }: { execution: number; stream: string; ended: boolean }) {
  const path = `/executions/${execution}/logs/${stream}`;
  return (
    <Load from={useLog(path, ended)}>
      {({ blocks, size }) =>
        size === 0 ? (
          <Empty title={ended ? `Nothing was written to ${stream}` : "Waiting for output…"} />
        ) : (
          <>
            <TextView tail label={stream} blocks={blocks} />
            <div class="pager">
              <span class="muted">
                {bytes(size)}
                {!ended && " so far"}
              </span>
              <Button onClick={() => download(path, `execution-${execution}-${stream}.log`)}>Download</Button>
            </div>
          </>
        )
      }
    </Load>
  );
}
