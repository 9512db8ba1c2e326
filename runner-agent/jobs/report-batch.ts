import { availableParallelism } from "node:os";

/** More short runs than this keep every core busy while reports wait. */
const BUSY_ABOVE = 2 * availableParallelism();
const LONGEST_WAIT_MS = 100;

/** Sends each report at once when idle. Under load they leave together, and the server stores them in one commit. */
export class ReportBatch<Report> {
  readonly #send: (report: Report) => void;
  readonly #countShortRuns: () => number;
  readonly #waiting = new Set<Report>();
  #timer: NodeJS.Timeout | undefined;

  constructor(send: (report: Report) => void, countShortRuns: () => number) {
    this.#send = send;
    this.#countShortRuns = countShortRuns;
  }

  get isBusy(): boolean {
    return this.#countShortRuns() > BUSY_ABOVE;
  }

  add(report: Report): void {
    this.#waiting.add(report);
    if (this.isBusy) this.#timer ??= setTimeout(() => this.#flush(), LONGEST_WAIT_MS);
    else this.#flush();
  }

  #flush(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    for (const report of this.#waiting) this.#send(report);
    this.#waiting.clear();
  }
}
