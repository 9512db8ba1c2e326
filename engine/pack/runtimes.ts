/** runtimes/, and the names by which actions and sensors choose a runtime. */
import { ExecutionConfig } from "../../schema/definitions.ts";
import { type Owner, readIdentity, stemOf } from "./component.ts";
import type { Fields } from "./fields.ts";
import { CORE_PACK, type PackRuntime } from "./model.ts";

/** Known without a catalog, so that `pack lint` needs no server. The later names are other tools' spellings. */
const CORE_RUNTIMES: Record<string, string[]> = {
  "core.shell": ["shell", "bash", "sh", "local-shell-script", "local-shell-cmd"],
  "core.python": ["python", "python3", "python-script"],
  "core.nodejs": ["nodejs", "node", "node.js"],
  "core.deno": ["deno"],
  "core.native": ["native", "standalone"],
  "core.builtin": ["builtin"],
};

type Named = Pick<PackRuntime, "ref" | "name" | "aliases">;

function namesOf({ name, aliases }: Named): string[] {
  return [name, ...aliases].map((alias) => alias.toLowerCase());
}

/** The ref of the runtime that goes by this ref, name or alias. */
export function findRuntime(name: string, runtimes: Named[]): string | undefined {
  const wanted = name.toLowerCase();
  const short = wanted.replace(/^core\./, "");
  const core = Object.keys(CORE_RUNTIMES).find((ref) => CORE_RUNTIMES[ref]?.includes(short));
  return core ?? runtimes.find((runtime) => runtime.ref === name || namesOf(runtime).includes(wanted))?.ref;
}

/** A name that is neither core's nor the pack's stays as written, for the catalog to resolve. */
export function readRuntimeRef(fields: Fields, owner: Owner): string | undefined {
  const name = fields.text("runner_type", "runtime_ref", "runtime")?.trim();
  if (!name) return undefined;
  const ref =
    findRuntime(name, owner.runtimes) ?? findRuntime(`${owner.ref}.${name}`, owner.runtimes) ?? name;
  if (ref === "core.builtin" && owner.ref !== CORE_PACK)
    fields.error("runner_type", "only the core pack may use 'builtin'");
  return ref;
}

export function readRuntime(fields: Fields, owner: Owner): PackRuntime {
  const { label: _, ...identity } = readIdentity(fields, owner);
  const runtime = {
    ...identity,
    name: fields.text("name") || stemOf(fields.source.file),
    aliases: fields.list("aliases") ?? [],
    distributions: fields.json("distributions") ?? null,
    installation: fields.json("installation") ?? null,
    execution_config: readExecutionConfig(fields),
  };
  if (owner.ref !== CORE_PACK) {
    for (const [field, message] of takenNames(runtime, owner.runtimes)) fields.error(field, message);
  }
  return runtime;
}

/** Numbers among arguments and variables are meant as text. */
function readExecutionConfig(fields: Fields): ExecutionConfig {
  const written = fields.mapping("execution_config") ?? {};
  const interpreter = fields.mapping("execution_config.interpreter");
  const config = {
    ...written,
    interpreter: interpreter
      ? { ...interpreter, args: fields.list("execution_config.interpreter.args") ?? [] }
      : null,
    env_vars: written.env_vars ? fields.labels("execution_config.env_vars") : null,
  };
  return fields.check(ExecutionConfig, "execution_config", config) ?? {};
}

export function takenNames(runtime: Named, others: Named[]): [field: string, message: string][] {
  return namesOf(runtime).flatMap((name, index) => {
    const holder = findRuntime(name, others);
    const field = index === 0 ? "name" : `aliases.${index - 1}`;
    return holder ? [[field, `'${name}' is taken by the runtime ${holder}`]] : [];
  });
}
