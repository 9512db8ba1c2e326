/** From a pack, an entry point and a runtime to the command that starts them. */
import { readFileSync, realpathSync } from "node:fs";
import { open } from "node:fs/promises";
import { dirname, join, relative } from "node:path";
import { AttuneError } from "../../schema/errors.ts";
import type { Program, Runtime } from "../../schema/runner-protocol.ts";
import type { Bundles } from "../bundles.ts";
import { findExecutables, isFile, isWithin } from "../files.ts";
import { isSystemPath, pathWith } from "../sandbox/bubblewrap.ts";
import type { Mount } from "../sandbox/command.ts";
import { ON_DENO } from "../sandbox/deno.ts";
import { SHELL } from "../sandbox/launcher.ts";
import { folderName } from "../state-directory.ts";
import type { Workshop } from "../workshop.ts";
import { ENGINE, mountsOf } from "./interpreters.ts";
import { type Convention, conventionOf, javascriptWrapper, PYTHON_WRAPPER } from "./run-functions.ts";

export interface Launch {
  argv: string[];
  cwd?: string;
  mounts: Mount[];
  emptyDirectories: string[];
  env: Record<string, string>;
  convention: Convention;
  /** Shell code that came in place of a file. `argv` is then only the shell. */
  inlineCode?: string;
}

type Start = Pick<Launch, "argv"> & Partial<Launch>;
type Folder = "actions" | "sensors";

interface Entry {
  program: Program;
  folder: Folder;
  packDirectory: string;
  file: string;
}

/** Long enough to spare a busy action all file work; short enough to notice that a cache was cleared. */
const REMEMBER_MS = 30_000;
const LONE_FILE_NAME = /^[\w.-]+(\/[\w.-]+)*(\.[A-Za-z]\w*|\/[\w.-]+)$/;
const DEFAULT_SHELL = findExecutables("bash", pathWith())[0] ?? SHELL;
const DENO_OPTIONS = ["--quiet", "--no-lock"];
const DENO_ENV = { DENO_NO_UPDATE_CHECK: "1", NO_COLOR: "1" };

export class Programs {
  readonly #workshop: Workshop;
  readonly #bundles: Bundles;
  readonly #recent = new Map<string, Promise<Launch>>();

  constructor(workshop: Workshop, bundles: Bundles) {
    this.#workshop = workshop;
    this.#bundles = bundles;
  }

  /** Fetches the pack and builds its environment if that is still to do. */
  prepare(program: Program, folder: Folder): Promise<Launch> {
    const key = JSON.stringify([
      folder,
      program.pack_ref,
      program.bundle,
      program.entry_point,
      program.runtime,
    ]);
    const known = this.#recent.get(key);
    if (known) return known;
    const launch = this.#prepare(program, folder);
    const forget = () => this.#recent.delete(key);
    this.#recent.set(key, launch);
    launch.then(() => setTimeout(forget, REMEMBER_MS).unref(), forget);
    return launch;
  }

  /** A directory of one pack's or sensor's own, which outlasts its processes. */
  keptDirectory(kind: "artifacts" | "sensors", ref: string): string {
    const directory = join(this.#workshop.state.path(kind), folderName(ref));
    this.#workshop.sandbox.keepDirectory(directory);
    return directory;
  }

  async #prepare(program: Program, folder: Folder): Promise<Launch> {
    const packDirectory =
      program.bundle === null ? undefined : await this.#bundles.packDirectory(program.bundle);
    const file = packDirectory && findEntryFile(packDirectory, folder, program.entry_point);
    const start = file
      ? await this.#startFile({ program, folder, packDirectory, file })
      : startInline(program, folder);
    const cwd = start.cwd ?? packDirectory;
    const artifacts = this.keptDirectory("artifacts", program.pack_ref);
    const environments = this.#workshop.state.path("environments");
    return {
      convention: "printed",
      ...start,
      cwd,
      // The pack's parent, which may hold its `node_modules`.
      mounts: [
        ...(cwd ? [{ path: dirname(cwd) }] : []),
        { path: artifacts, writable: true },
        ...(start.mounts ?? []),
      ],
      emptyDirectories: [environments],
      env: {
        ...start.env,
        ATTUNE_PACK_REF: program.pack_ref,
        ATTUNE_ARTIFACTS_DIR: artifacts,
        ATTUNE_RUNTIME_ENVS_DIR: environments,
      },
    };
  }

  async #startFile(entry: Entry): Promise<Start> {
    const { program, file } = entry;
    switch (program.runtime.name) {
      case "shell":
        return { argv: [...(interpreterLine(await firstLineOf(file)) ?? [DEFAULT_SHELL]), file] };
      case "native":
        return { argv: [file] };
      case "python":
        return this.#startPython(entry);
      case "nodejs":
        return this.#startNode(entry);
      case "deno":
        return this.#startDeno(entry);
      case "builtin": {
        const options = ON_DENO ? ["run", "--allow-all", "--no-config", ...DENO_OPTIONS] : [];
        return {
          argv: [ENGINE.path, ...options, file],
          mounts: mountsOf(ENGINE),
          env: ON_DENO ? DENO_ENV : {},
        };
      }
      default:
        return startWithPackRuntime(program.runtime, entry);
    }
  }

  async #startPython(entry: Entry): Promise<Start> {
    const { executable, mounts, env } = await this.#workshop.environments.python(requestFor(entry));
    const convention = conventionFor("python", entry);
    return {
      argv: [executable, ...(convention === "returned" ? ["-c", PYTHON_WRAPPER] : []), entry.file],
      mounts,
      env: { ...env, PYTHONPATH: join(entry.packDirectory, "lib"), PYTHONDONTWRITEBYTECODE: "1" },
      convention,
    };
  }

  async #startNode(entry: Entry): Promise<Start> {
    const { executable, directory, mounts, env } = await this.#workshop.environments.nodejs(
      requestFor(entry),
    );
    const cwd = directory
      ? await this.#bundles.besideModules(entry.packDirectory, directory)
      : entry.packDirectory;
    const file = join(cwd, relative(entry.packDirectory, entry.file));
    const convention = conventionFor("javascript", entry);
    const args = convention === "returned" ? ["-e", javascriptWrapper(file)] : [file];
    return { argv: [executable, ...args], cwd, mounts, env, convention };
  }

  #startDeno(entry: Entry): Start {
    const deno = this.#workshop.interpreters.choose("deno", entry.program.runtime.version_range);
    const convention = conventionFor("javascript", entry);
    const args =
      convention === "returned"
        ? ["eval", ...DENO_OPTIONS, javascriptWrapper(entry.file)]
        : ["run", "--allow-all", ...DENO_OPTIONS, entry.file];
    const env = { ...DENO_ENV, PATH: pathWith(dirname(deno.path)) };
    return { argv: [deno.path, ...args], mounts: mountsOf(deno), env, convention };
  }
}

function requestFor({ program, packDirectory }: Entry) {
  return { packRef: program.pack_ref, packDirectory, versionRange: program.runtime.version_range };
}

/** A sensor is always a script, whatever it calls its main loop. */
function conventionFor(language: "python" | "javascript", { folder, file }: Entry): Convention {
  return folder === "sensors" ? "printed" : conventionOf(language, readFileSync(file, "utf8"));
}

function findEntryFile(packDirectory: string, folder: Folder, entryPoint: string): string | undefined {
  const candidates = [join(packDirectory, folder, entryPoint), join(packDirectory, entryPoint)];
  return candidates.find((path) => isWithin(path, packDirectory) && isFile(path));
}

function startInline({ entry_point: code, runtime, pack_ref, bundle }: Program, folder: Folder): Start {
  if (runtime.name !== "shell" || LONE_FILE_NAME.test(code.trim())) {
    const place = bundle === null ? "which has no files" : `neither under ${folder}/ nor at its root`;
    const name = code.split("\n", 1)[0]?.slice(0, 200);
    throw new AttuneError("NOT_FOUND", `The entry file '${name}' is not in pack '${pack_ref}', ${place}`);
  }
  return { argv: interpreterLine(code) ?? [DEFAULT_SHELL], inlineCode: code };
}

function startWithPackRuntime({ name, config }: Runtime, { file, packDirectory }: Entry): Start {
  if (!config) throw new AttuneError("UNAVAILABLE", `This runner does not know the runtime '${name}'`);
  const fill = (text: string) => text.replaceAll("{pack_dir}", packDirectory);
  const env = Object.fromEntries(
    Object.entries(config.env_vars ?? {}).map(([key, value]) => [key, fill(value)]),
  );
  if (!config.interpreter) return { argv: [file], env };
  const binary = fill(config.interpreter.binary);
  const args = [...config.interpreter.args.map(fill), file];
  // A path is never mounted: that would let a pack choose what it sees.
  if (binary.includes("/")) return { argv: [binary, ...args], env };
  const [found] = [...findExecutables(binary, pathWith()), ...findExecutables(binary)];
  if (!found) {
    throw new AttuneError(
      "UNAVAILABLE",
      `The runtime '${name}' needs '${binary}', which this runner does not have`,
    );
  }
  const real = realpathSync(found);
  return isSystemPath(real) && isSystemPath(found)
    ? { argv: [found, ...args], env }
    : { argv: [real, ...args], mounts: [{ path: real }], env };
}

function interpreterLine(text: string): string[] | undefined {
  return text
    .match(/^#![ \t]*(\S.*)/)?.[1]
    ?.trim()
    .split(/\s+/);
}

async function firstLineOf(file: string): Promise<string> {
  const handle = await open(file);
  const { buffer, bytesRead } = await handle.read(Buffer.alloc(256)).finally(() => handle.close());
  return buffer.toString("utf8", 0, bytesRead);
}
