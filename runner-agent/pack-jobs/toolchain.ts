/** The interpreters and frameworks that a suite runs with: the pack's environment first, then the runner's. */
import { existsSync, realpathSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { LoadedPack } from "../../engine/pack/model.ts";
import { satisfies } from "../../engine/registry/versions.ts";
import { AttuneError } from "../../schema/errors.ts";
import { findExecutables } from "../files.ts";
import { mountsOf } from "../runtimes/interpreters.ts";
import { isSystemPath, pathWith } from "../sandbox/bubblewrap.ts";
import type { Mount } from "../sandbox/command.ts";
import { type Bench, capture, makeDirectory } from "./bench.ts";

const PROBE_SECONDS = 60;
const HAS_PYTEST = "import importlib.util, sys; sys.exit(importlib.util.find_spec('pytest') is None)";

/** Commands find `python`, `pytest`, `node` and `jest` on their PATH, so scripts get what the frameworks get. */
export class Toolchain {
  readonly mounts: Mount[];
  readonly #env: Record<string, string> = {};
  readonly #path: string[];
  readonly #shims: string;
  readonly #bench: Bench;
  readonly #pack: LoadedPack;
  readonly #directory: string;

  /** `directory` is a copy of the pack in which nothing has run yet. */
  constructor(bench: Bench, pack: LoadedPack, directory: string) {
    this.#bench = bench;
    this.#pack = pack;
    this.#directory = directory;
    this.#shims = makeDirectory(bench);
    this.#path = [this.#shims];
    this.mounts = [{ path: this.#shims }];
  }

  get env(): Record<string, string> {
    return { ...this.#env, PATH: pathWith(...this.#path) };
  }

  versionsOf(language: string): string[] {
    return this.#bench.workshop.interpreters.runtimes().find(({ name }) => name === language)?.versions ?? [];
  }

  /** Says whether pytest was wanted and found. */
  async addPython(extraRequirements: string[], wantsPytest: boolean): Promise<boolean> {
    const { environments, interpreters } = this.#bench.workshop;
    const range = this.#pack.dependencies.python_version;
    const request = { ...this.#request(), versionRange: range, extraRequirements };
    const own = await environments.python(request);
    const lib = join(this.#directory, "lib");
    this.#use(own, { PYTHONPATH: lib });
    if (!wantsPytest) return false;
    this.#shim("pytest", "python3 -m pytest");
    if (await this.#hasPytest(own.executable, own.mounts)) return true;

    for (const version of [
      own.version,
      ...this.versionsOf("python").filter((other) => other !== own.version),
    ]) {
      const python = interpreters.choose("python", version);
      if (
        !satisfies(version, range) ||
        !(await this.#hasPytest(python.path, mountsOf(python, "lib", "lib64")))
      )
        continue;
      // The pack's packages are built for this very interpreter, and come before the interpreter's own.
      const matching = await environments.python({ ...request, versionRange: version });
      const packages = `${matching.directory}/lib/python${version.split(".", 2).join(".")}/site-packages`;
      this.#use(matching, { PYTHONPATH: `${lib}:${packages}` });
      for (const name of ["python", "python3"]) this.#shim(name, quoted(python.path));
      return true;
    }
    return false;
  }

  /** Says whether Jest was wanted and found. */
  async addNode(wantsJest: boolean): Promise<boolean> {
    const versionRange = this.#pack.dependencies.nodejs_version;
    const own = await this.#bench.workshop.environments.nodejs({
      ...this.#request(),
      versionRange,
      development: true,
    });
    this.#use(own, {});
    const modules = join(this.#directory, "node_modules");
    if (own.directory && !existsSync(modules)) symlinkSync(own.directory, modules);
    if (!wantsJest) return false;

    const packs = own.directory && join(own.directory, "jest/bin/jest.js");
    const jest = packs && existsSync(packs) ? packs : this.#runnersJest();
    if (jest) this.#shim("jest", `${quoted(own.executable)} --experimental-vm-modules ${quoted(jest)}`);
    return jest !== undefined;
  }

  #runnersJest(): string | undefined {
    const script = findExecutables("jest")
      .map((path) => realpathSync(path))
      .find((path) => path.endsWith(".js"));
    const modules = script && /^.*?\/node_modules(?=\/)/.exec(script)?.[0];
    if (modules && !isSystemPath(modules)) this.mounts.push({ path: modules });
    return script;
  }

  async #hasPytest(python: string, mounts: Mount[]): Promise<boolean> {
    const probe = { argv: [python, "-c", HAS_PYTEST], cwd: "/", mounts, timeoutSeconds: PROBE_SECONDS };
    return (await capture(this.#bench, probe)).code === 0;
  }

  #request() {
    return { packRef: this.#pack.ref, packDirectory: this.#directory, onLog: this.#bench.log };
  }

  #use(environment: { mounts: Mount[]; env: Record<string, string> }, more: Record<string, string>): void {
    const { PATH = "", ...env } = environment.env;
    this.mounts.push(
      ...environment.mounts.filter(({ path }) => !this.mounts.some((mount) => mount.path === path)),
    );
    this.#path.push(...PATH.split(":"));
    Object.assign(this.#env, env, more);
  }

  #shim(name: string, command: string): void {
    writeFileSync(join(this.#shims, name), `#!/bin/sh\nexec ${command} "$@"\n`, { mode: 0o755 });
  }
}

const quoted = (text: string) => `'${text.replaceAll("'", `'\\''`)}'`;

export function missingFramework(name: string, manifest: string): AttuneError {
  return new AttuneError("UNAVAILABLE", `${name} is neither in the pack's ${manifest} nor on the runner`);
}
