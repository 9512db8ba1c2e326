/** Calls that come closer together than this are taken to be part of a crowd. */
const CLOSE_MS = 3;
const LINGER_MS = 1;
const MOST_CALLS = 200;

interface Call<Context> {
  /** Runs inside the commit. Returns what to do once that has succeeded. */
  run(context: Context): () => void;
  fail(error: unknown): void;
}

interface Committer<Context> {
  /** Runs `change` in a commit, once all is ready for this many calls. */
  commit(calls: number, change: (context: Context) => void): Promise<void>;
  /** Whether the running commit should take no more. */
  isFull(): boolean;
}

/** Lets calls that arrive close together share one transaction, in order of arrival. A lone one never waits. */
export class GroupCommit<Context> {
  readonly #committer: Committer<Context>;
  readonly #waiting: Call<Context>[] = [];
  #isDraining = false;
  #lastActiveAt = 0;

  constructor(committer: Committer<Context>) {
    this.#committer = committer;
  }

  run<Result>(change: (context: Context) => Result): Promise<Result> {
    return new Promise((resolve, fail) => {
      const run = (context: Context) => {
        const result = change(context);
        return () => resolve(result);
      };
      this.#waiting.push({ run, fail });
      if (!this.#isDraining) void this.#drain();
    });
  }

  async #drain(): Promise<void> {
    this.#isDraining = true;
    if (Date.now() - this.#lastActiveAt < CLOSE_MS) await scheduler.wait(LINGER_MS);
    while (this.#waiting.length > 0) await this.#commitGroup(this.#waiting.slice(0, MOST_CALLS));
    this.#lastActiveAt = Date.now();
    this.#isDraining = false;
  }

  /** A call that throws undoes the transaction. It alone fails; the others stay in line for the next. */
  async #commitGroup(group: Call<Context>[]): Promise<void> {
    const answers: (() => void)[] = [];
    let isCallRunning = false;
    try {
      await this.#committer.commit(group.length, (context) => {
        isCallRunning = true;
        for (const call of group) {
          answers.push(call.run(context));
          if (this.#committer.isFull()) break;
        }
        isCallRunning = false;
      });
      this.#waiting.splice(0, answers.length);
      for (const answer of answers) answer();
    } catch (error) {
      const failed = isCallRunning
        ? this.#waiting.splice(answers.length, 1)
        : this.#waiting.splice(0, group.length);
      for (const call of failed) call.fail(error);
    }
  }
}
