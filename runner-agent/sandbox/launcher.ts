/** The one shell between the sandbox and a command. It uses builtins only, and then becomes the command. */
import type { Enclosure, Plan, ResourceLimits } from "./command.ts";
import { threadsOnHost } from "./processes.ts";

export const SHELL = "/bin/sh";

/**
 * The launcher's one byte on stderr. It tells the runner that set-up is over, and its write fails if the
 * runner died meanwhile, so that nothing starts with nobody watching.
 */
export const READY_BYTE = 1;

/** A gated launcher waits for a line on this descriptor, and then runs the script on the next. */
const GATE_FD = 3;
const SCRIPT_FD = GATE_FD + 1;
const AWAIT_GATE = `read -r _ <&${GATE_FD} || exit; . /proc/self/fd/${SCRIPT_FD}; exec ${GATE_FD}<&- ${SCRIPT_FD}<&-`;
const VARIABLE_NAME = /^[A-Za-z_]\w*$/;

export const quoted = (text: string) => `'${text.replaceAll("'", "'\\''")}'`;

/** Gives a gated launcher what another is given at its start. */
export function gateScript(
  env: Record<string, string>,
  files: { name: string; path: string; text: string }[],
): string {
  const variables = Object.entries(env).filter(([name]) => VARIABLE_NAME.test(name));
  return [
    ...variables.map(([name, value]) => `export ${name}=${quoted(value)}`),
    ...files.map(
      ({ name, path, text }) => `printf %s ${quoted(text)} >${path} || exit; export ${name}=${path}`,
    ),
  ].join("\n");
}

/** `countsHost`: the kernel counts the user's processes outside the sandbox towards the limit, too. */
export function launcher(plan: Plan, countsHost: boolean): Pick<Enclosure, "argv" | "env"> {
  const { env, restore } = disguise(plan.env);
  const prologue = [
    `{ ${limitCommands(plan.limits, countsHost).join("; ")}; } 2>/dev/null`,
    // A runner on Deno adds it, and it would mislead a Deno that the command starts.
    "unset DENO_EXTRA_STDIO_FDS",
    ...restore,
    ...(plan.isGated ? [AWAIT_GATE] : []),
    `printf '\\${READY_BYTE}' >&2 || exit`,
  ].join("; ");
  const [program, script, ...rest] = plan.argv;
  // A script for this very shell needs no second one.
  const isOwnScript = program === SHELL && script?.startsWith("/");
  const words = isOwnScript
    ? [`${prologue}; . "$0"`, script ?? "", ...rest]
    : [`${prologue}; exec "$@"`, "sh", ...plan.argv];
  return { argv: [SHELL, "-c", ...words], env };
}

/**
 * The environment is inherited, because arguments show in `ps`. But a pack chooses some of it, and `LD_PRELOAD`
 * must not reach the programs that build the sandbox. So variables travel under other names until the launcher.
 */
function disguise(variables: Record<string, string>) {
  const env: Record<string, string> = {};
  const restore: string[] = [];
  for (const [name, value] of Object.entries(variables)) {
    if (name.startsWith("ATTUNE_")) env[name] = value;
    else if (VARIABLE_NAME.test(name)) {
      const alias = `_${restore.length}`;
      env[alias] = value;
      restore.push(`export ${name}="$${alias}"; unset ${alias}`);
    }
  }
  return { env, restore };
}

function limitCommands(limits: ResourceLimits, countsHost: boolean): string[] {
  const others = countsHost ? threadsOnHost() : 0;
  const processes = others === undefined ? undefined : others + limits.processes;
  return [
    // A core dump would hold the run's secrets.
    "ulimit -c 0",
    // Data, not address space: V8, Go and Java reserve far more than they use.
    `ulimit -d ${limits.memory_mb * 1024}`,
    `ulimit -f ${limits.file_size_mb * 2048}`,
    // bash calls it -u and dash -p.
    ...(processes === undefined ? [] : [`ulimit -u ${processes} || ulimit -p ${processes}`]),
    // When the host runs out of memory, actions go before the runner.
    "echo 1000 >/proc/self/oom_score_adj",
  ];
}
