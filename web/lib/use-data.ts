import { useEffect, useRef, useState } from "preact/hooks";
import type { List } from "../../schema/api/common.ts";
import type { EntityType, Notification } from "../../schema/api/live.ts";
import { read, readItem, revision } from "./api.ts";
import { hasCode, pause } from "./http.ts";
import { lastNotice } from "./live.ts";

/** However many notices come, a view reads at most this often. */
const READ_GAP_MS = 600;

export interface Freshness {
  /** The notices after which to read again. */
  live?: EntityType | ((notice: Notification) => boolean);
  /** For what sends no notices. */
  everyMs?: number;
  /** Go on showing the last key's data while the next loads. */
  keep?: boolean;
}

/** Neither means that it is loading; both, that the data is from before the failure. */
export interface Remote<T> {
  data?: T;
  error?: unknown;
}

/** Runs `work` when the key changes, and aborts it when the key changes again or the component goes. */
export function useTask(key: string | null, work: (signal: AbortSignal) => unknown): void {
  const latest = useRef(work);
  latest.current = work;
  useEffect(() => {
    if (key === null) return;
    const controller = new AbortController();
    latest.current(controller.signal);
    return () => controller.abort();
  }, [key]);
}

/** Calls `reload` now and whenever the data may have changed: never twice at once, and not in a hidden tab. */
function keepFresh(reload: () => Promise<void>, { live, everyMs }: Freshness, signal: AbortSignal): void {
  let stale = false;
  let reading = false;
  async function catchUp() {
    if (reading) return;
    reading = true;
    while (stale && !signal.aborted && !document.hidden) {
      stale = false;
      await reload();
      if (stale) await pause(READ_GAP_MS, signal);
    }
    reading = false;
  }
  const outdate = () => {
    stale = true;
    void catchUp();
  };
  let gathering = false;
  async function onNotice(notice: Notification | null) {
    const matters = notice && (typeof live === "function" ? live(notice) : live === notice.entity_type);
    if (!matters || gathering) return;
    gathering = true;
    outdate();
    await pause(READ_GAP_MS, signal);
    gathering = false;
    outdate();
  }
  const timer = everyMs && setInterval(outdate, everyMs);
  const stops = [revision.subscribe(outdate), lastNotice.subscribe(onNotice), () => clearInterval(timer)];
  for (const stop of stops) signal.addEventListener("abort", stop);
  document.addEventListener("visibilitychange", catchUp, { signal });
  outdate();
}

/** A null key loads nothing. */
export function useRemote<T>(
  key: string | null,
  load: (signal: AbortSignal) => Promise<T>,
  freshness: Freshness = {},
): Remote<T> {
  const [state, setState] = useState<Remote<T> & { key?: string | null }>({});
  useTask(key, (signal) => {
    async function reload() {
      const outcome: Remote<T> = await load(signal).then(
        (data) => ({ data }),
        (error) => ({ error }),
      );
      if (signal.aborted) return;
      const isOutage = hasCode(outcome.error, "UNAVAILABLE", "INTERNAL_SERVER_ERROR");
      setState((last) => ({ key, data: isOutage && last.key === key ? last.data : undefined, ...outcome }));
    }
    keepFresh(reload, freshness, signal);
  });
  return state.key === key || (freshness.keep && key !== null) ? state : {};
}

/** A path of null or false loads nothing, so `can(…) && path` reads only what is allowed. */
export const useItem = <T>(path: string | null | false, freshness?: Freshness) =>
  useRemote(path || null, (signal) => readItem<T>(path || "", { signal }), freshness);

export const useList = <Row>(path: string | null | false, freshness?: Freshness) =>
  useRemote(path || null, (signal) => read<List<Row>>(path || "", { signal }), freshness);
