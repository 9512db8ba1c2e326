/** One YAML file of a pack, which can say on which line a field stands. */
import { isJsonObject, type Json } from "../../schema/json.ts";
import { parseYamlDocument, type YamlDocument } from "../yaml.ts";
import type { Problem } from "./problems.ts";

/** A syntax tree is many times its text's size, so only the one last asked about is kept. */
let latest: { text: string; document: YamlDocument } | undefined;

export class Source {
  readonly file: string;
  readonly #text: string;
  /** How the file spells the fields that have several names, by the name that the API uses. */
  readonly spellings = new Map<string, string>();

  constructor(file: string, text: string) {
    this.file = file;
    this.#text = text;
  }

  /** Throws a `TextError`. */
  parse(): YamlDocument {
    if (latest?.text !== this.#text) latest = { text: this.#text, document: parseYamlDocument(this.#text) };
    return latest.document;
  }

  problem(field: string, message: string): Problem {
    const [first = "", ...rest] = field.split(".");
    const spelled = [this.spellings.get(first) ?? first, ...rest].join(".");
    const { value, lineOf } = this.parse();
    return { file: this.file, line: lineOf(pathTo(value, spelled)), field: spelled, message };
  }
}

/** A key may itself hold dots, and an item of a list goes by its position or its `name`. */
function pathTo(value: Json | undefined, field: string): string[] {
  const members = Array.isArray(value) || isJsonObject(value) ? Object.entries(value) : [];
  for (const [key, member] of members) {
    const names = Array.isArray(value) && isJsonObject(member) ? [key, String(member.name)] : [key];
    const name = names.find((candidate) => `${field}.`.startsWith(`${candidate}.`));
    if (name !== undefined) return [key, ...pathTo(member, field.slice(name.length + 1))];
  }
  return [];
}
