/** What loading needs of a pack's files, gathered in one pass and within a Worker's memory. */
import { isJsonObject, stringifyJson } from "../../schema/json.ts";
import { LIMITS } from "../../schema/limits.ts";
import { decodeText, TextError } from "../text.ts";
import { Fields } from "./fields.ts";
import { bytesOf, type PackFile, type PackFiles } from "./files.ts";
import type { Findings } from "./problems.ts";
import { Source } from "./source.ts";

const YAML_FILE = /\.ya?ml$/i;
const SCANNED_SCRIPT_BYTES = 256 * 1024;
const PARAMETER_VARIABLE = /^(?!\s*(#|\/\/)).*\bATTUNE_ACTION_\w/;

const TOO_LARGE = `a definition may have at most ${LIMITS.definitionFileBytes / 1024} KB`;
const TOO_MANY = `a pack's definitions may have at most ${LIMITS.definitionsBytes / 2 ** 20} MB in all`;

export class Contents {
  readonly findings: Findings = { errors: [], warnings: [] };
  /** Sorted. */
  readonly paths: string[] = [];
  readonly #present = new Set<string>();
  readonly #links = new Map<string, string>();
  /** The bytes, or why they were not kept. */
  readonly #yaml = new Map<string, Uint8Array | string>();
  readonly #variableLines = new Map<string, number>();
  /** Apart, so that YAML which is only a pack's data cannot crowd out its definitions. */
  readonly #keptBytes = { shallow: 0, deep: 0 };
  #parsedBytes = 0;

  static async of(files: PackFiles): Promise<Contents> {
    const contents = new Contents();
    for await (const file of files) await contents.#add(file);
    contents.paths.push(...[...contents.#present].sort());
    return contents;
  }

  has(path: string): boolean {
    return this.#present.has(this.#follow(path));
  }

  /** The YAML files directly in a folder. */
  definitionsIn(folder: string): string[] {
    const real = `${this.#follow(folder)}/`;
    const names = this.paths.filter((path) => path.startsWith(real)).map((path) => path.slice(real.length));
    return names
      .filter((name) => /^[^./][^/]*$/.test(name) && YAML_FILE.test(name))
      .map((name) => `${folder}/${name}`);
  }

  /** The first line on which a script reads an `ATTUNE_ACTION_<NAME>` variable. */
  lineReadingVariables(path: string): number | undefined {
    return this.#variableLines.get(this.#follow(path));
  }

  /** Undefined, with the reason noted, unless the file holds a YAML mapping. */
  open(file: string): Fields | undefined {
    try {
      const bytes = this.#yaml.get(this.#follow(file)) ?? "must be a .yaml or .yml file in the pack";
      if (typeof bytes === "string") throw new TextError(1, bytes);
      if (this.#parsedBytes > LIMITS.definitionsBytes) throw new TextError(1, TOO_MANY);
      const source = new Source(file, decodeText(bytes));
      const value = source.parse().value ?? {};
      if (!isJsonObject(value)) throw new TextError(1, "must be a mapping of fields, such as `ref: name`");
      // Measured again, since aliases may have multiplied it.
      const size = stringifyJson(value).length;
      this.#parsedBytes += size;
      if (size > LIMITS.definitionFileBytes) throw new TextError(1, TOO_LARGE);
      return new Fields(source, value, this.findings);
    } catch (error) {
      if (!(error instanceof TextError)) throw error;
      this.findings.errors.push({ file, line: error.line, field: null, message: error.reason });
      return undefined;
    }
  }

  async #add(file: PackFile): Promise<void> {
    this.#present.add(file.path);
    if (file.link !== null) this.#links.set(file.path, file.link);
    else if (YAML_FILE.test(file.path)) await this.#keep(file);
    else if (/^(actions\/|[^/]+$)/.test(file.path) && file.size <= SCANNED_SCRIPT_BYTES)
      await this.#scan(file);
    else await verify(file);
  }

  async #keep(file: PackFile): Promise<void> {
    const depth = file.path.split("/").length <= 2 ? "shallow" : "deep";
    const isOverTotal = this.#keptBytes[depth] + file.size > LIMITS.definitionsBytes;
    const refusal = file.size > LIMITS.definitionFileBytes ? TOO_LARGE : isOverTotal ? TOO_MANY : undefined;
    if (refusal) await verify(file);
    else this.#keptBytes[depth] += file.size;
    this.#yaml.set(file.path, refusal ?? (await bytesOf(file)));
  }

  async #scan(file: PackFile): Promise<void> {
    // Dropping NUL is all the decoding that ASCII names in UTF-16 need.
    const text = new TextDecoder().decode(await bytesOf(file)).replaceAll("\0", "");
    const index = text.split("\n").findIndex((line) => PARAMETER_VARIABLE.test(line));
    if (index >= 0) this.#variableLines.set(file.path, index + 1);
  }

  #follow(path: string): string {
    return path.split("/").reduce((folder, step) => {
      const next = folder === "" ? step : `${folder}/${step}`;
      return this.#links.get(next) ?? next;
    }, "");
  }
}

/** Only reading proves a zip's entry sound, and a damaged one must not first show on a runner. */
async function verify(file: PackFile): Promise<void> {
  for await (const _ of file.content());
}

/** A path as seen from a folder of the pack; undefined if it leaves the pack. */
export function pathWithin(folder: string, relative: string): string | undefined {
  if (/^([/\\]|[A-Za-z]:[/\\])/.test(relative)) return undefined;
  const steps: string[] = [];
  for (const step of `${folder}/${relative}`.split(/[/\\]/)) {
    if (step === ".." && steps.pop() === undefined) return undefined;
    if (step !== ".." && step !== "." && step !== "") steps.push(step);
  }
  return steps.join("/");
}
