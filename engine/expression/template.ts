/** The expression language's front door: compile on save, render at each use. */
import { AttuneError, type FieldErrors, invalid } from "../../schema/errors.ts";
import { isValueObject, type Value } from "../secret.ts";
import { Budget, measure } from "./budget.ts";
import { Evaluation, type Scope } from "./evaluation.ts";
import { Parser } from "./parser.ts";
import { Scanner } from "./scanner.ts";
import { fault, type Node, shortened, type Vocabulary } from "./syntax.ts";
import { derive } from "./taint.ts";
import { toText } from "./values.ts";

export type { Scope };

const MAX_WARNINGS = 20;

type Part =
  | { kind: "constant"; value: Value }
  | { kind: "expression"; path: string; node: Node }
  | { kind: "text"; path: string; pieces: (string | Node)[] }
  | { kind: "list"; items: Part[] }
  | { kind: "object"; members: [string, Part][] };

export interface Template {
  path: string;
  root: Part;
  keys: ReadonlySet<string>;
}

export interface CompileOptions extends Vocabulary {
  /** The field that holds the template; messages start with it. */
  path?: string;
}

/** Any JSON value with `{{ }}` in its strings. Throws a `VALIDATION_ERROR` that lists every faulty string. */
export function compileTemplate(source: Value, options: CompileOptions = {}): Template {
  const compiler = new Compiler(options);
  return compiler.finish(compiler.part(source, compiler.path));
}

/** One expression, with or without braces around it. */
export function compileExpression(source: string, options: CompileOptions = {}): Template {
  const compiler = new Compiler(options);
  return compiler.finish(compiler.expression(source));
}

/** Every ref that the template's `keystore` paths may stand for; of those that exist, the longest is read. */
export function referencedKeys(template: Template): string[] {
  return [...template.keys];
}

/** Throws a `BAD_REQUEST`, which names the field, on a wrong type or at a limit. */
export function renderTemplate(
  template: Template,
  scope: Scope,
  maxSize?: number,
): { value: Value; warnings: string[] } {
  const warnings = new Set<string>();
  const budget = new Budget(maxSize);
  let field = template.path;
  const evaluation = new Evaluation(scope, budget, (path, found, tested) => {
    if (found !== undefined || tested || warnings.size === MAX_WARNINGS) return;
    warnings.add(`${field}: ${shortened(path)} is missing`);
  });
  const render = (part: Part): Value => {
    if (part.kind === "constant") return part.value;
    if (part.kind === "list") return part.items.map(render);
    if (part.kind === "object")
      return Object.fromEntries(part.members.map(([key, member]) => [key, render(member)]));
    field = part.path;
    if (part.kind === "expression") return evaluation.value(part.node);
    const values = part.pieces.map((piece) => (typeof piece === "string" ? piece : evaluation.value(piece)));
    budget.allow(measure(values).size);
    return derive(values, budget, (clear) => clear.map((value) => toText(value ?? null)).join(""));
  };
  try {
    const value = render(template.root);
    field = template.path;
    return { value: budget.admit(value), warnings: [...warnings] };
  } catch (error) {
    throw error instanceof AttuneError ? fault(`${field}: ${error.message}`) : error;
  }
}

class Compiler {
  readonly path: string;
  readonly #vocabulary: Vocabulary;
  readonly #keys = new Set<string>();
  readonly #errors: FieldErrors = {};

  constructor({ path = "template", ...vocabulary }: CompileOptions) {
    this.path = path;
    this.#vocabulary = vocabulary;
  }

  finish(root: Part): Template {
    if (Object.keys(this.#errors).length > 0) throw invalid(this.#errors);
    return { path: this.path, root, keys: this.#keys };
  }

  part(source: Value, path: string): Part {
    const constant: Part = { kind: "constant", value: source };
    if (typeof source === "string" && source.includes("{{"))
      return this.#noting(path, () => this.#text(source, path));
    if (Array.isArray(source)) {
      const items = source.map((item, index) => this.part(item, `${path}.${index}`));
      return items.every(({ kind }) => kind === "constant") ? constant : { kind: "list", items };
    }
    if (!isValueObject(source)) return constant;
    const members = Object.entries(source).map(([key, member]): [string, Part] => [
      key,
      this.part(member, `${path}.${key}`),
    ]);
    return members.every(([, { kind }]) => kind === "constant") ? constant : { kind: "object", members };
  }

  expression(source: string): Part {
    return this.#noting(this.path, () => {
      const scanner = new Scanner(source, 0);
      const hasBraces = scanner.take("{{");
      const node = this.#parse(scanner);
      if (hasBraces) scanner.expect("}}");
      if (scanner.atEnd) return { kind: "expression", path: this.path, node };
      throw hasBraces
        ? scanner.error("put the whole expression inside one {{ }}")
        : scanner.unexpected("an operator");
    });
  }

  #text(source: string, path: string): Part {
    const pieces: (string | Node)[] = [];
    let copied = 0;
    for (let open = source.indexOf("{{"); open !== -1; open = source.indexOf("{{", copied)) {
      const scanner = new Scanner(source, open + 2);
      if (open > copied) pieces.push(source.slice(copied, open));
      pieces.push(this.#parse(scanner));
      scanner.expect("}}");
      copied = scanner.position;
    }
    if (copied < source.length) pieces.push(source.slice(copied));
    const [only] = pieces;
    if (pieces.length === 1 && typeof only === "object") return { kind: "expression", path, node: only };
    return { kind: "text", path, pieces };
  }

  #parse(scanner: Scanner): Node {
    const parser = new Parser(scanner, this.#vocabulary);
    const node = parser.expression();
    for (const key of parser.keys) this.#keys.add(key);
    return node;
  }

  #noting(path: string, compile: () => Part): Part {
    try {
      return compile();
    } catch (error) {
      if (!(error instanceof AttuneError)) throw error;
      this.#errors[path] = [error.message];
      return { kind: "constant", value: null };
    }
  }
}
