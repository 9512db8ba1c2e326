import { existsSync, readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { signalOnOurEnd } from "./child.ts";

/** Stops a process until the result is disposed of, or this process ends. */
export async function pause(pid: number): Promise<Disposable> {
  // Throws if it is gone, or is another user's.
  process.kill(pid, 0);
  const callOff = signalOnOurEnd(pid, "CONT");
  // A system call that was under way may still finish, and another pause may end just now.
  do {
    process.kill(pid, "SIGSTOP");
    await sleep(2);
  } while (isActive(pid));
  return {
    [Symbol.dispose]() {
      callOff();
      process.kill(pid, "SIGCONT");
    },
  };
}

function isActive(pid: number): boolean {
  const path = `/proc/${pid}/status`;
  return existsSync(path) && /^State:\s+[RSD]/m.test(readFileSync(path, "utf8"));
}
