/** The one shell between the sandbox and a command. It uses builtins only, and then becomes the command. */
import type { ResourceLimits } from "./command.ts";
import { threadsOnHost } from "./processes.ts";

export const SHELL = "/bin/sh";

/**
 * The launcher's first byte on stderr. It tells the runner that set-up is over, and its write
 * fails if the runner died meanwhile, so that nothing starts with nobody watching.
 */
export const READY_BYTE = 0x0a;

/** `countsHost`: the kernel counts the user's processes outside the sandbox towards the limit, too. */
export function launcher(argv: string[], limits: ResourceLimits, countsHost: boolean): string[] {
  const others = countsHost ? threadsOnHost() : 0;
  const processes = others === undefined ? "hard" : others + limits.processes;
  const setLimits = [
    // A core dump would hold the run's secrets.
    "ulimit -c 0",
    // Data, not address space: V8, Go and Java reserve far more than they use.
    `ulimit -d ${limits.memory_mb * 1024}`,
    `ulimit -f ${limits.file_size_mb * 2048}`,
    // bash calls it -u and dash -p.
    `ulimit -u ${processes} || ulimit -p ${processes}`,
    "echo 1000 >/proc/self/oom_score_adj",
  ];
  const prologue = `{ ${setLimits.join("; ")}; } 2>/dev/null; unset DENO_EXTRA_STDIO_FDS; echo >&2 || exit`;
  const [program, script, ...rest] = argv;
  // A script for this very shell needs no second one.
  if (program === SHELL && script?.startsWith("/"))
    return [SHELL, "-c", `${prologue}; . "$0"`, script, ...rest];
  return [SHELL, "-c", `${prologue}; exec "$@"`, "sh", ...argv];
}
