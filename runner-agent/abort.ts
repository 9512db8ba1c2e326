/** Stops waiting for the work `afterMs` after the signal aborts. The work itself goes on: others may share it. */
export function unlessAborted<T>(work: Promise<T>, signal: AbortSignal, afterMs = 0): Promise<T> {
  return new Promise((resolve, reject) => {
    const giveUp = () => setTimeout(() => reject(signal.reason), afterMs).unref();
    if (signal.aborted) giveUp();
    else signal.addEventListener("abort", giveUp);
    work.then(resolve, reject).finally(() => signal.removeEventListener("abort", giveUp));
  });
}
