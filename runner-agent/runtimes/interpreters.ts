/** The interpreters on this host, and the little of the host that each needs to see. */
import { execFile } from "node:child_process";
import { existsSync, readdirSync, realpathSync } from "node:fs";
import { homedir } from "node:os";
import { dirname, join } from "node:path";
import { promisify } from "node:util";
import semver from "semver";
import { satisfies } from "../../engine/registry/versions.ts";
import { AttuneError } from "../../schema/errors.ts";
import { log } from "../../schema/log.ts";
import { type Hello, UNIVERSAL_RUNTIMES } from "../../schema/runner-protocol.ts";
import { attempt, findExecutables, isFile } from "../files.ts";
import { isSystemPath } from "../sandbox/bubblewrap.ts";
import type { Mount } from "../sandbox/command.ts";
import { ON_DENO } from "../sandbox/deno.ts";
import type { Settings } from "../settings.ts";

const LANGUAGES = ["python", "nodejs", "deno"] as const;
export type Language = (typeof LANGUAGES)[number];

export interface Interpreter {
  /** With links and shims resolved. */
  path: string;
  version: string;
  /** The top of its installation. */
  prefix: string;
}

const PROBE_MS = 60_000;

/** Each prints version, path and prefix. Asking is the only way through the shims of pyenv, asdf and their like. */
const PROBES: Record<Language, string[]> = {
  python: [
    "-Ic",
    "import sys; print('%d.%d.%d' % sys.version_info[:3], getattr(sys, '_base_executable', sys.executable), sys.base_prefix, sep='\\n')",
  ],
  nodejs: ["-p", "[process.versions.node, process.execPath].join('\\n')"],
  deno: ["eval", "--no-config", "console.log([Deno.version.deno, Deno.execPath()].join('\\n'))"],
};

/** The runner's own engine. */
export const ENGINE = describe(process.versions.deno ?? process.versions.node, process.execPath);

export class Interpreters {
  /** The first of each language is its default. */
  readonly #found: Map<Language, Interpreter[]>;

  static async discover(settings: Settings): Promise<Interpreters> {
    const entries = LANGUAGES.map(async (language) => [language, await find(language, settings)] as const);
    return new Interpreters(new Map(await Promise.all(entries)));
  }

  private constructor(found: Map<Language, Interpreter[]>) {
    this.#found = found;
  }

  /** The default if it is in the range, else the newest that is. */
  choose(language: Language, range: string | null = null): Interpreter {
    const all = this.#found.get(language) ?? [];
    const newestFirst = all.toSorted((a, b) => semver.rcompare(a.version, b.version));
    const chosen = [...all.slice(0, 1), ...newestFirst].find(
      ({ version }) => !range || satisfies(version, range),
    );
    if (chosen) return chosen;
    const present = all.length ? `it has ${all.map(({ version }) => version).join(", ")}` : "install one";
    const wanted = range ? `${language} ${range}` : language;
    throw new AttuneError("UNAVAILABLE", `This runner has no interpreter for ${wanted}; ${present}`);
  }

  runtimes(): Hello["runtimes"] {
    const languages = [...this.#found].filter(([, all]) => all.length > 0);
    return [
      ...UNIVERSAL_RUNTIMES.map((name) => ({ name, versions: [] })),
      ...languages.map(([name, all]) => ({
        name,
        versions: [...new Set(all.map(({ version }) => version))],
      })),
    ];
  }
}

/** Never the whole prefix, which may be a home directory or a checkout. `parts` are paths under it. */
export function mountsOf({ path, prefix }: Interpreter, ...parts: string[]): Mount[] {
  const paths = [path, ...parts.map((part) => join(prefix, part))];
  return paths.filter((path) => !isSystemPath(path) && existsSync(path)).map((path) => ({ path }));
}

async function find(language: Language, settings: Settings): Promise<Interpreter[]> {
  const command = { python: settings.python, nodejs: "node", deno: "deno" }[language];
  const named = settings.interpreters[language] ?? [];
  if (language === "python" && command !== "python3" && findExecutables(command).length === 0) {
    log("warn", "The Python named in the settings was not found", { python: command });
  }
  const own = language === (ON_DENO ? "deno" : "nodejs") ? [ENGINE] : [];
  const paths = [...named, ...findExecutables(command)].map((path) => ({
    path,
    real: attempt(() => realpathSync(path)),
  }));
  const probes = paths
    .filter(({ real }, index) => paths.findIndex((other) => other.real === real) === index)
    .map(({ path, real }) => own.find((engine) => engine.path === real) ?? probe(language, path));
  const all = [...(await Promise.all(probes)), ...own, ...managedVersions(language)];
  return [...new Map(all.flatMap((found) => (found ? [[found.path, found] as const] : []))).values()];
}

async function probe(language: Language, command: string): Promise<Interpreter | undefined> {
  try {
    const options = { timeout: PROBE_MS, env: { ...process.env, DENO_NO_UPDATE_CHECK: "1" } };
    const { stdout } = await promisify(execFile)(command, PROBES[language], options);
    const [version = "", path = "", prefix] = stdout.trim().split("\n");
    return describe(new semver.SemVer(version).version, path, prefix);
  } catch {
    log("warn", "An interpreter does not start and will not be used", { language, command });
    return undefined;
  }
}

/** pyenv and nvm name each folder after its version, so these need not be started. */
function managedVersions(language: Language): Interpreter[] {
  if (language === "deno") return [];
  const { PYENV_ROOT = join(homedir(), ".pyenv"), NVM_DIR = join(homedir(), ".nvm") } = process.env;
  const [root, binary] =
    language === "python"
      ? [join(PYENV_ROOT, "versions"), "python3"]
      : [join(NVM_DIR, "versions/node"), "node"];
  return (attempt(() => readdirSync(root)) ?? []).flatMap((folder) => {
    const version = semver.valid(folder);
    const path = join(root, folder, "bin", binary);
    return version && isFile(path) ? [describe(version, path)] : [];
  });
}

function describe(version: string, path: string, prefix?: string): Interpreter {
  const real = realpathSync(path);
  return { version, path: real, prefix: prefix ? realpathSync(prefix) : dirname(dirname(real)) };
}
