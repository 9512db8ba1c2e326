/** A pack's dependencies: a venv or a `node_modules`, outside the pack and shared by its versions where possible. */
import { createHash } from "node:crypto";
import { existsSync, readdirSync, readFileSync, realpathSync, writeFileSync } from "node:fs";
import { cp, mkdir, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { decodeText } from "../../engine/text.ts";
import { AttuneError, messageOf } from "../../schema/errors.ts";
import { isJsonObject, parseJson } from "../../schema/json.ts";
import { DirectoryCache } from "../directory-cache.ts";
import { attempt, discard, findExecutables, isFile } from "../files.ts";
import { isSystemPath, pathWith } from "../sandbox/bubblewrap.ts";
import type { Command, Mount } from "../sandbox/command.ts";
import type { Sandbox } from "../sandbox/sandbox.ts";
import type { Settings } from "../settings.ts";
import { folderName } from "../state-directory.ts";
import { type Interpreter, type Interpreters, mountsOf } from "./interpreters.ts";

const BUILD_SECONDS = 900;
const KEPT_LOG_CHARACTERS = 48_000;
/** A requirement that names a path or another file, and a dependency that names a path. */
const LOCAL_REQUIREMENT =
  /^\s*(-[rcef]|--(requirement|constraint|editable|find-links)|\.)|^[^#:\n]*\/|file:|\.(whl|gz|zip)\b/m;
const LOCAL_DEPENDENCY = /"(file:|link:|\.\.?\/)|\.tgz"|"(workspaces|(pre|post)?install|prepare)"/;

interface EnvironmentRequest {
  packRef: string;
  packDirectory: string;
  versionRange?: string | null;
  /** Python: further lines of requirements. */
  extraRequirements?: string[];
  /** Node: `devDependencies` too. */
  development?: boolean;
  rebuild?: boolean;
  /** Gets the build's output, if this call is the one that builds. */
  onLog?: (text: string) => void;
}

/** What a command needs in order to run in an environment. */
interface Environment {
  /** The `python` or `node` to start. */
  executable: string;
  version: string;
  /** The venv, or the `node_modules`; null for a Node pack without dependencies. */
  directory: string | null;
  mounts: Mount[];
  env: Record<string, string>;
}

export class BuildError extends AttuneError {
  readonly log: string;

  constructor(message: string, log: string) {
    super("BAD_REQUEST", message);
    this.log = log;
  }
}

export class Environments {
  readonly cache: DirectoryCache;
  readonly #sandbox: Sandbox;
  readonly #interpreters: Interpreters;
  readonly #systemPackages: boolean;

  constructor(root: string, sandbox: Sandbox, interpreters: Interpreters, settings: Settings) {
    this.cache = new DirectoryCache(root);
    this.#sandbox = sandbox;
    this.#interpreters = interpreters;
    this.#systemPackages = settings.python_system_packages;
  }

  async python(request: EnvironmentRequest): Promise<Environment> {
    const python = this.#interpreters.choose("python", request.versionRange);
    const lines = [readManifest(request, "requirements.txt") ?? "", ...(request.extraRequirements ?? [])];
    const requirements = lines.join("\n");
    const isEmpty = !/^\s*[^#\s]/m.test(requirements);
    const files = LOCAL_REQUIREMENT.test(requirements) && digestOf(request.packDirectory);
    const name = folderName(request.packRef, python, this.#systemPackages, isEmpty || requirements, files);
    const mounts = mountsOf(python, "lib", "lib64");

    const build = async (venv: string) => {
      const options = [
        ...(isEmpty ? ["--without-pip"] : []),
        ...(this.#systemPackages ? ["--system-site-packages"] : []),
      ];
      const step = { mounts: mountsOf(python, "lib", "lib64", "include") };
      await this.#run(request, "Python", venv, {
        ...step,
        argv: [python.path, "-m", "venv", ...options, venv],
      });
      if (isEmpty) return;
      // pip writes into a local project that it builds, so it works in a copy.
      const copy = this.#sandbox.makeScratchDirectory();
      try {
        await copyPack(request, copy, "requirements.txt", requirements);
        this.#sandbox.handOver(copy);
        const pip = ["-m", "pip", "install", "--no-input", "--disable-pip-version-check", "--no-cache-dir"];
        const argv = [join(venv, "bin/python"), ...pip, "-r", "requirements.txt"];
        step.mounts.push({ path: copy, writable: true });
        await this.#run(request, "Python", venv, { ...step, argv, cwd: copy, fetches: true });
      } finally {
        await discard(copy);
      }
    };
    const venv = await this.cache.obtain(name, build, request.rebuild);
    return {
      executable: join(venv, "bin/python"),
      version: python.version,
      directory: venv,
      mounts: [...mounts, { path: venv }],
      env: { PATH: pathWith(join(venv, "bin")), VIRTUAL_ENV: venv, PYTHONUNBUFFERED: "1" },
    };
  }

  async nodejs(request: EnvironmentRequest): Promise<Environment> {
    const node = this.#interpreters.choose("nodejs", request.versionRange);
    const bare = { executable: node.path, version: node.version, mounts: mountsOf(node) };
    const manifest = readManifest(request, "package.json");
    if (manifest === undefined || !hasDependencies(manifest, request.development)) {
      return { ...bare, directory: null, env: { PATH: pathWith(dirname(node.path)) } };
    }
    const locks = ["package-lock.json", "npm-shrinkwrap.json", ".npmrc"].map((file) =>
      readManifest(request, file),
    );
    const files = LOCAL_DEPENDENCY.test(manifest) && digestOf(request.packDirectory);
    const name = folderName(request.packRef, node, manifest, locks, request.development ?? false, files);

    const build = async (project: string) => {
      const npm = findNpm(node);
      await copyPack(request, project, "package.json", manifest);
      await mkdir(join(project, "node_modules"), { recursive: true });
      const flags = [
        "--no-audit",
        "--no-fund",
        "--no-update-notifier",
        request.development ? "--include=dev" : "--omit=dev",
      ];
      await this.#run(request, "Node.js", project, {
        argv: [node.path, npm.script, "install", ...flags],
        cwd: project,
        mounts: [...mountsOf(node, "include"), ...npm.mounts],
        env: { PATH: pathWith(dirname(node.path)) },
        fetches: true,
      });
    };
    const project = await this.cache.obtain(name, build, request.rebuild);
    const directory = join(project, "node_modules");
    const env = { PATH: pathWith(dirname(node.path), join(directory, ".bin")), NODE_PATH: directory };
    return { ...bare, directory, mounts: [...bare.mounts, { path: project }], env };
  }

  async #run(
    request: EnvironmentRequest,
    language: string,
    directory: string,
    step: Omit<Command, "onOutput">,
  ) {
    let log = "";
    this.#sandbox.handOver(directory);
    const exit = await this.#sandbox.run({
      ...step,
      mounts: [...step.mounts, { path: directory, writable: true }],
      timeoutSeconds: BUILD_SECONDS,
      onOutput(_stream, chunk) {
        log = (log + chunk.toString()).slice(-KEPT_LOG_CHARACTERS);
        request.onLog?.(chunk.toString());
      },
    });
    if (exit.code === 0) return;
    // The installers may repeat an index's address from the runner's settings, password and all.
    log = log.replace(/\/\/[^/\s@]+@/g, "//");
    attempt(() => writeFileSync(`${directory}.log`, log));
    const firstError = log.match(/^(ERROR:|npm (error|ERR!) (?!code |syscall |errno )).*/im)?.[0];
    const cause = exit.stoppedBy
      ? `it took over ${BUILD_SECONDS} s`
      : (firstError ?? log.trim().split("\n").at(-1));
    throw new BuildError(
      `The ${language} environment of pack '${request.packRef}' could not be built: ${cause}`,
      log,
    );
  }
}

function readManifest({ packDirectory }: EnvironmentRequest, name: string): string | undefined {
  const path = join(packDirectory, name);
  return isFile(path) ? naming(name, () => decodeText(readFileSync(path))) : undefined;
}

function hasDependencies(text: string, development = false): boolean {
  const manifest = naming("package.json", () => (text.trim() ? parseJson(text) : null));
  const fields = ["dependencies", "optionalDependencies", ...(development ? ["devDependencies"] : [])];
  return isJsonObject(manifest) && fields.some((field) => Object.keys(manifest[field] ?? {}).length > 0);
}

function naming<T>(file: string, read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw new AttuneError("BAD_REQUEST", `${file}: ${messageOf(error)}`);
  }
}

async function copyPack({ packDirectory }: EnvironmentRequest, to: string, manifest: string, text: string) {
  await cp(packDirectory, to, { recursive: true, verbatimSymlinks: true });
  await discard(join(to, manifest));
  await writeFile(join(to, manifest), text);
}

function digestOf(directory: string): string {
  const hash = createHash("sha256");
  for (const entry of readdirSync(directory, { withFileTypes: true }).sort((a, b) =>
    a.name < b.name ? -1 : 1,
  )) {
    const path = join(directory, entry.name);
    if (entry.isDirectory()) hash.update(`${entry.name}/${digestOf(path)}`);
    else if (entry.isFile()) hash.update(`${entry.name}\0`).update(readFileSync(path));
  }
  return hash.digest("hex");
}

/** The interpreter's own npm, or else any: Node from the npm package `node` comes without one. */
function findNpm(node: Interpreter): { script: string; mounts: Mount[] } {
  const candidates = [join(node.prefix, "lib/node_modules/npm/bin/npm-cli.js"), ...findExecutables("npm")];
  const script = candidates
    .filter((path) => existsSync(path))
    .map((path) => realpathSync(path))
    .find((path) => path.endsWith(".js"));
  if (!script) throw new AttuneError("UNAVAILABLE", "This pack has dependencies, and this runner has no npm");
  return { script, mounts: isSystemPath(script) ? [] : [{ path: dirname(dirname(script)) }] };
}
