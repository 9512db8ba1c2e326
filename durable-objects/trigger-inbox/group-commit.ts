/** Calls that come closer together than this are taken to be part of a crowd. */
const CLOSE_MS = 3;
const LINGER_MS = 1;
const MOST_CALLS = 200;
const MOST_CHARACTERS = 4_000_000;

export interface Call<Context> {
  /** Roughly how much it will store. */
  characters: number;
  /** Runs inside the commit. Returns what to do once that has succeeded. */
  run(context: Context): () => void;
  fail(error: unknown): void;
}

/** Runs `change` in a commit, once all is ready for this many calls. */
type Committer<Context> = (calls: number, change: (context: Context) => void) => Promise<void>;

/** Lets calls that arrive close together share one transaction, in their order of arrival. A lone one never waits. */
export class GroupCommit<Context> {
  readonly #commit: Committer<Context>;
  readonly #waiting: Call<Context>[] = [];
  #isDraining = false;
  #lastActiveAt = 0;

  constructor(commit: Committer<Context>) {
    this.#commit = commit;
  }

  run<Result>(characters: number, change: (context: Context) => Result): Promise<Result> {
    return new Promise((resolve, fail) => {
      const run = (context: Context) => {
        const result = change(context);
        return () => resolve(result);
      };
      this.#waiting.push({ characters, run, fail });
      if (!this.#isDraining) void this.#drain();
    });
  }

  async #drain(): Promise<void> {
    this.#isDraining = true;
    if (Date.now() - this.#lastActiveAt < CLOSE_MS) await scheduler.wait(LINGER_MS);
    while (this.#waiting.length > 0) await this.#commitGroup(this.#nextGroup());
    this.#lastActiveAt = Date.now();
    this.#isDraining = false;
  }

  #nextGroup(): Call<Context>[] {
    let count = 0;
    let characters = 0;
    for (const call of this.#waiting) {
      characters += call.characters;
      if (count > 0 && (count === MOST_CALLS || characters > MOST_CHARACTERS)) break;
      count++;
    }
    return this.#waiting.splice(0, count);
  }

  /** A call that throws undoes the transaction, so the others are then committed without it. */
  async #commitGroup(group: Call<Context>[]): Promise<void> {
    const answers: (() => void)[] = [];
    let running: Call<Context> | undefined;
    try {
      await this.#commit(group.length, (context) => {
        for (running of group) answers.push(running.run(context));
        running = undefined;
      });
      for (const answer of answers) answer();
    } catch (error) {
      for (const call of running ? [running] : group) call.fail(error);
      if (running) this.#waiting.unshift(...group.filter((call) => call !== running));
    }
  }
}
