import { LIMITS } from "../../schema/limits.ts";
import { log } from "../../schema/log.ts";
import { packs } from "../../schema/tables/catalog.ts";
import { catalogDb } from "../../store/databases.ts";
import { clearHistoryStep, type HistoryExtent, measureHistory } from "../../store/history/retention.ts";
import { Actor } from "../actor/actor.ts";

const DAY_MS = 86_400_000;
const LONGEST_REST_MS = 600_000;
/** Each step is about 20 calls to D1 and R2, and an invocation may make 1,000. */
const STEPS_PER_WAKE = 25;
/** How much of a full history's time span is given up at once. */
const SHARE_CLEARED_WHEN_FULL = 0.1;

interface Notes {
  /** Set while a history that is too large is being cut back to this time. */
  earlyCutoff: number;
  /** When each bundle was first seen to belong to no pack. */
  unusedSince: Record<string, number>;
}

/** Clears old history and unused bundles. An actor with an alarm, since a local workerd has no cron. */
export class Janitor extends Actor<"janitor"> {
  protected readonly kind = "janitor";

  /** Each new isolate calls this, so a changed setting applies soon after a deploy. */
  async keepWorking(): Promise<void> {
    this.commit(() => this.wakeBy(Date.now() + this.#restMs));
  }

  protected receive(): undefined {}

  protected override async wake(): Promise<void> {
    const extent = await measureHistory(this.env);
    const earlyCutoff = this.notes<Notes>().earlyCutoff ?? this.#cutoffIfFull(extent);
    const cutoff = new Date(Math.max(Date.now() - this.#keptMs, earlyCutoff ?? 0)).toISOString();
    let isMoreLeft = true;
    for (let step = 0; isMoreLeft && step < STEPS_PER_WAKE; step++)
      isMoreLeft = await clearHistoryStep(this.env, cutoff);
    if (!isMoreLeft) await this.#clearBundles(extent);
    this.commit(() => {
      this.notes<Notes>().earlyCutoff = isMoreLeft ? earlyCutoff : undefined;
      // After an early clearing, look again soon: the history may still be too large.
      this.wakeBy(Date.now() + (isMoreLeft ? 0 : earlyCutoff === undefined ? this.#restMs : 1_000));
    });
  }

  #cutoffIfFull({ bytes, oldest }: HistoryExtent): number | undefined {
    const mostBytes = positive(this.env.ATTUNE_HISTORY_MAX_MB, LIMITS.historyMegabytes) * 2 ** 20;
    if (bytes <= mostBytes || oldest === null) return undefined;
    const cutoff =
      Date.parse(oldest) + Math.ceil((Date.now() - Date.parse(oldest)) * SHARE_CLEARED_WHEN_FULL);
    log("warn", "The history is near its size limit, and is cleared early", {
      bytes,
      before: new Date(cutoff),
    });
    return cutoff;
  }

  /** A bundle outlives its pack for a while: it may be staged for an install, or a waiting run may need it. */
  async #clearBundles({ oldestUnstarted }: HistoryExtent): Promise<void> {
    const stored = await this.#storedBundles();
    const installed = await catalogDb(this.env).select({ bundle: packs.bundle }).from(packs);
    const used = new Set(installed.map(({ bundle }) => `bundles/${bundle}`));
    const neededFrom = Math.min(
      Date.now() - DAY_MS,
      oldestUnstarted === null ? Infinity : Date.parse(oldestUnstarted),
    );
    const unusedSince: Notes["unusedSince"] = {};
    for (const { key, uploaded } of stored.filter(({ key }) => !used.has(key))) {
      const since = Math.max(this.notes<Notes>().unusedSince?.[key] ?? Date.now(), uploaded.getTime());
      if (since < neededFrom) await this.env.BLOBS.delete(key);
      else unusedSince[key] = since;
    }
    this.commit(() => Object.assign(this.notes<Notes>(), { unusedSince }));
  }

  async #storedBundles(cursor?: string): Promise<R2Object[]> {
    const page = await this.env.BLOBS.list({ prefix: "bundles/", cursor });
    return page.truncated ? [...page.objects, ...(await this.#storedBundles(page.cursor))] : page.objects;
  }

  get #keptMs(): number {
    return positive(this.env.ATTUNE_HISTORY_DAYS, LIMITS.historyDays) * DAY_MS;
  }

  get #restMs(): number {
    return Math.ceil(Math.min(Math.max(this.#keptMs / 10, 1_000), LONGEST_REST_MS));
  }
}

function positive(setting: string | undefined, fallback: number): number {
  return Number(setting) > 0 ? Number(setting) : fallback;
}
