/** YAML as JSON values: numbers keep their digits, every field knows its line, and the work is bounded. */
import {
  Composer,
  CST,
  type Document,
  isAlias,
  isCollection,
  isMap,
  isScalar,
  isSeq,
  LineCounter,
  type Node,
  Parser,
  type Scalar,
  type ScalarTag,
  stringify,
  type YAMLMap,
} from "yaml";
import { ExactNumber, isJsonObject, type Json, numberFromDigits } from "../schema/json.ts";
import { LIMITS } from "../schema/limits.ts";
import { TextError } from "./text.ts";

/** Aliases let a few lines stand for billions of values, so what they expand to is counted. */
const ALIASED_CHARACTERS = 2_000_000;
const JSON_NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?$/;
const UNQUOTED_TEMPLATE = 'a template at the start of a value must be in quotes: "{{ ... }}"';
const NO_BREAK_SPACE = "this line has a no-break space, as text copied from a page may; use plain spaces";

export type YamlPath = readonly (string | number)[];

export interface YamlDocument {
  value: Json;
  /** The line of the field at `path`, or of the nearest field above it that exists. */
  lineOf(path: YamlPath): number;
}

/** Reads one document; an empty one is null. Throws a `TextError`. */
export function parseYaml(text: string): Json {
  return parseYamlDocument(text).value;
}

export function parseYamlDocument(text: string): YamlDocument {
  const lines = new LineCounter();
  const lineAt = (offset = 0) => Math.max(1, lines.linePos(offset).line);
  const tokens = [...new Parser(lines.addNewLine).parse(text)];
  for (const token of tokens) if (token.type === "document") checkShape(token.value, lineAt, 1);

  // The library compares each key with all before it, so `Reader` looks for repeats instead.
  const documents = [...new Composer({ uniqueKeys: false }).compose(tokens, true, text.length)];
  const [error] = documents.flatMap((document) => document.errors);
  if (error) {
    const line = lineAt(error.pos[0]);
    const isPasted = text.slice(lines.lineStarts[line - 1], lines.lineStarts[line]).includes("\u00a0");
    throw new TextError(line, `invalid YAML: ${isPasted ? NO_BREAK_SPACE : error.message}`);
  }

  const [document, second] = documents.filter(hasContent);
  if (second)
    throw new TextError(lineAt(second.range[0]), "a second YAML document starts here; only one is read");
  const root = document?.contents;
  return { value: new Reader(lineAt).read(root, 1), lineOf: (path) => lineAt(offsetOf(root, path)) };
}

const exactNumberTag: ScalarTag = {
  tag: "tag:attune,exact-number",
  default: true,
  identify: (value) => value instanceof ExactNumber,
  resolve: (digits) => digits,
  stringify: ({ value }) => String(value),
};

/** Quotes what a YAML 1.1 reader, such as PyYAML, would take for a boolean or a date. */
export function stringifyYaml(value: unknown): string {
  const options = { aliasDuplicateObjects: false, lineWidth: 0, compat: "yaml-1.1", keepUndefined: false };
  return stringify(value, { ...options, customTags: [exactNumberTag] });
}

function hasContent({ contents }: Document.Parsed): boolean {
  return contents !== null && !(isScalar(contents) && contents.value === null);
}

type LineAt = (offset?: number) => number;

/** Runs before the library's own recursion, and before it can misread `{{ x }}` as a mapping within a mapping. */
function checkShape(token: CST.Token | null | undefined, lineAt: LineAt, depth: number): void {
  if (!token || !CST.isCollection(token)) return;
  if (depth > LIMITS.nestingDepth) throw tooDeep(lineAt(token.offset));
  if (opensTemplate(token)) throw new TextError(lineAt(token.offset), UNQUOTED_TEMPLATE);
  for (const item of token.items) {
    checkShape(item.key, lineAt, depth + 1);
    checkShape(item.value, lineAt, depth + 1);
  }
}

function opensTemplate(token: CST.BlockMap | CST.BlockSequence | CST.FlowCollection): boolean {
  if (token.type !== "flow-collection" || token.start.source !== "{") return false;
  const inner = token.items[0]?.key ?? token.items[0]?.value;
  return inner?.type === "flow-collection" && inner.start.source === "{";
}

function tooDeep(line: number): TextError {
  return new TextError(line, `YAML is nested deeper than ${LIMITS.nestingDepth} levels`);
}

class Reader {
  readonly #lineAt: LineAt;
  /** The node that each alias stands for, settled when the alias is first met: anchors may be redefined. */
  readonly #targets = new Map<Node, Node>();
  readonly #anchors = new Map<string, Node>();
  #expanding: Node | undefined;
  #aliasedCharacters = 0;

  constructor(lineAt: LineAt) {
    this.#lineAt = lineAt;
  }

  read(node: unknown, depth: number): Json {
    if (isAlias(node)) return this.#expand(node, node.source, depth);
    if (!isScalar(node) && !isCollection(node)) return null;
    if (this.#expanding) this.#count(this.#expanding, isScalar(node) ? String(node.source).length + 8 : 8);
    else if (node.anchor) this.#anchors.set(node.anchor, node);
    if (isScalar(node)) return scalarValue(node);
    if (depth > LIMITS.nestingDepth) throw tooDeep(this.#lineOf(this.#expanding ?? node));
    return isMap(node) ? this.#readMap(node, depth) : node.items.map((item) => this.read(item, depth + 1));
  }

  #readMap(map: YAMLMap, depth: number): Json {
    const members = new Map<string, Json>();
    const own = new Set<string>();
    for (const pair of map.items) {
      const key = this.read(pair.key, depth + 1);
      const value = this.read(pair.value, depth + 1);
      const at = isScalar(pair.key) ? pair.key : map;
      if (Array.isArray(key) || isJsonObject(key))
        throw new TextError(this.#lineOf(at), "a key must be text");
      const isPlain = isScalar(pair.key) && pair.key.type === "PLAIN";
      // It looks like indentation, but makes the key a stranger to its parent.
      if (isPlain && String(key).startsWith("\u00a0")) throw new TextError(this.#lineOf(at), NO_BREAK_SPACE);
      if (isPlain && key === "<<") {
        const inherited = [value].flat().flatMap((base) => (isJsonObject(base) ? Object.entries(base) : []));
        for (const [name, member] of inherited) if (!members.has(name)) members.set(name, member);
        continue;
      }
      if (own.has(String(key))) throw new TextError(this.#lineOf(at), `the key '${key}' appears twice`);
      own.add(String(key));
      members.set(String(key), value);
    }
    return Object.fromEntries(members);
  }

  #expand(alias: Node, name: string, depth: number): Json {
    const target = this.#targets.get(alias) ?? this.#anchors.get(name);
    if (!target) {
      throw new TextError(
        this.#lineOf(alias),
        `no anchor '&${name}' comes before '*${name}'; quote it if it is text`,
      );
    }
    this.#targets.set(alias, target);
    const outer = this.#expanding;
    this.#expanding ??= alias;
    const value = this.read(target, depth);
    this.#expanding = outer;
    return value;
  }

  #count(alias: Node, characters: number): void {
    this.#aliasedCharacters += characters;
    if (this.#aliasedCharacters <= ALIASED_CHARACTERS) return;
    throw new TextError(this.#lineOf(alias), `aliases expand to more than ${ALIASED_CHARACTERS} characters`);
  }

  #lineOf(node: Node): number {
    return this.#lineAt(node.range?.[0]);
  }
}

/** What JSON cannot hold (`.inf`, a tagged date or binary) stays the text that was written. */
function scalarValue({ value, source = "" }: Scalar): Json {
  if (value === null || typeof value === "string" || typeof value === "boolean") return value;
  if (typeof value !== "number") return source;
  if (JSON_NUMBER.test(source)) return numberFromDigits(source);
  return Number.isFinite(value) ? value : source;
}

function offsetOf(root: unknown, path: YamlPath): number | undefined {
  let node = root;
  let offset = isCollection(root) ? root.range?.[0] : 0;
  for (const step of path) {
    const pair =
      isMap(node) && node.items.find(({ key }) => isScalar(key) && String(key.value) === String(step));
    const item = isSeq(node) ? node.items[Number(step)] : undefined;
    const marker = pair ? pair.key : item;
    if (!isScalar(marker) && !isCollection(marker) && !isAlias(marker)) break;
    offset = marker.range?.[0];
    node = pair ? pair.value : item;
  }
  return offset;
}
