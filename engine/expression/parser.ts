/** Recursive descent, one method for each level of precedence, loosest first. */
import { messageOf } from "../../schema/errors.ts";
import { type Json, numberFromDigits } from "../../schema/json.ts";
import { LIMITS } from "../../schema/limits.ts";
import { linearRegex } from "../linear-regex.ts";
import { type Builtin, FUNCTIONS } from "./functions.ts";
import { MEMBER, NAME, NUMBER, type Scanner } from "./scanner.ts";
import { didYouMean } from "./suggest.ts";
import type { Arithmetic, Comparison, Node, Shape, Vocabulary } from "./syntax.ts";

/** Bounds the depth of a chain such as `a + b + c`, and so the evaluator's stack. */
const MAX_OPERATIONS = 1000;
const MAX_KEY_PARTS = 32;

const CONSTANTS = new Map<string, Json>([
  ["true", true],
  ["True", true],
  ["false", false],
  ["False", false],
  ["null", null],
  ["None", null],
]);
const KEYWORDS = new Set(["and", "or", "not", "in", "if", "else"]);
const ARGUMENT_NAME = /\w+\s*=(?!=)/y;

type Argument = { name?: string | undefined; value: Node };

export class Parser {
  /** Every ref that a `keystore` path may stand for. */
  readonly keys = new Set<string>();
  readonly #in: Scanner;
  readonly #vocabulary: Vocabulary;
  #depth = 0;
  #operations = 0;

  constructor(scanner: Scanner, vocabulary: Vocabulary) {
    this.#in = scanner;
    this.#vocabulary = vocabulary;
  }

  expression(): Node {
    return this.#nested(() => {
      const start = this.#in.next;
      const ifTrue = this.#logical("or");
      if (!this.#in.takeWord("if")) return ifTrue;
      const test = this.#logical("or");
      if (!this.#in.takeWord("else")) throw this.#in.unexpected("'else'");
      return this.#node(start, { kind: "if", test, ifTrue, ifFalse: this.expression() });
    });
  }

  #logical(kind: "or" | "and"): Node {
    const start = this.#in.next;
    const operand = () => (kind === "or" ? this.#logical("and") : this.#not());
    let left = operand();
    while (this.#in.takeWord(kind)) left = this.#node(start, { kind, left, right: operand() });
    return left;
  }

  #not(): Node {
    const start = this.#in.next;
    if (!this.#in.takeWord("not")) return this.#comparison();
    return this.#node(start, { kind: "not", operand: this.#nested(() => this.#not()) });
  }

  #comparison(): Node {
    const start = this.#in.next;
    const left = this.#sum();
    const operator = this.#comparator();
    if (!operator) return left;
    const node = this.#node(start, { kind: "binary", operator, left, right: this.#sum() });
    const after = this.#in.next;
    if (this.#comparator()) throw this.#in.error("comparisons do not chain; join them with 'and'", after);
    return node;
  }

  #comparator(): Comparison | undefined {
    if (this.#in.takeWord("in")) return "in";
    if (this.#in.match(/not\s+in\b/y)) return "not in";
    return (["==", "!=", "<=", ">=", "<", ">"] as const).find((symbol) => this.#in.take(symbol));
  }

  #sum(): Node {
    return this.#chain(["+", "-"], () => this.#chain(["*", "/", "%"], () => this.#unary()));
  }

  #chain(operators: Arithmetic[], operand: () => Node): Node {
    const start = this.#in.next;
    let left = operand();
    for (;;) {
      const operator = operators.find((symbol) => this.#in.take(symbol));
      if (!operator) return left;
      left = this.#node(start, { kind: "binary", operator, left, right: operand() });
    }
  }

  #unary(operand = () => this.#filtered()): Node {
    const start = this.#in.next;
    if (!this.#in.take("-")) return operand();
    return this.#node(start, { kind: "negate", operand: this.#nested(() => this.#unary(operand)) });
  }

  #filtered(): Node {
    const start = this.#in.next;
    let value = this.#path(start, this.#primary());
    while (!this.#in.sees("||") && this.#in.take("|")) {
      const at = this.#in.next;
      const name = this.#in.match(NAME);
      if (!name) throw this.#in.unexpected("a filter's name");
      const rest = this.#in.take("(") ? this.#arguments() : this.#colonArguments(FUNCTIONS.get(name));
      value = this.#path(start, this.#node(start, this.#call(name, [{ value }, ...rest], at)));
    }
    return value;
  }

  /** `x | replace: 'a', 'b'`. Within brackets, a comma that the filter can do without belongs to the brackets. */
  #colonArguments(builtin: Builtin | undefined): Argument[] {
    if (!this.#in.take(":")) return [];
    const wanted = this.#depth === 1 ? Number.POSITIVE_INFINITY : (builtin?.required ?? 0) - 1;
    const args: Argument[] = [];
    do args.push({ value: this.#unary(() => this.#path(this.#in.next, this.#primary())) });
    while (args.length < wanted && this.#in.take(","));
    return args;
  }

  #path(start: number, base: Node): Node {
    let of = base;
    for (;;) {
      let key: Node;
      if (this.#in.take(".")) {
        const name = this.#memberName();
        if (this.#in.sees("(")) throw this.#in.error(`there are no methods; write a filter: x | ${name}`);
        key = { kind: "literal", value: name, text: name };
      } else if (this.#in.take("[")) {
        key = this.expression();
        this.#in.expect("]");
      } else return of;
      of = this.#node(start, { kind: "member", of, key });
    }
  }

  #memberName(): string {
    const name = this.#in.match(MEMBER);
    if (name === undefined) throw this.#in.unexpected("a name after '.'");
    return name;
  }

  #primary(): Node {
    const start = this.#in.next;
    if (this.#in.take("(")) {
      const inner = this.expression();
      this.#in.expect(")");
      return inner;
    }
    const shape = this.#literal() ?? this.#named();
    return { ...shape, text: this.#in.textFrom(start) };
  }

  #literal(): Shape | undefined {
    if (this.#in.take("[")) return { kind: "list", items: this.#separated("]", () => this.expression()) };
    if (this.#in.take("{")) return { kind: "object", members: this.#separated("}", () => this.#entry()) };
    const digits = this.#in.match(NUMBER);
    const value =
      digits === undefined ? this.#in.string() : numberFromDigits(digits.replace(/^0+(?=\d)/, ""));
    return value === undefined ? undefined : { kind: "literal", value };
  }

  #entry(): [string, Node] {
    const key = this.#in.string() ?? this.#in.match(MEMBER);
    if (key === undefined) throw this.#in.unexpected("a key");
    this.#in.expect(":");
    return [key, this.expression()];
  }

  #named(): Shape {
    const at = this.#in.next;
    const name = this.#in.match(NAME);
    if (name === undefined) throw this.#in.unexpected("a value");
    if (KEYWORDS.has(name)) throw this.#in.error(`expected a value, found '${name}'`, at);
    const constant = CONSTANTS.get(name);
    if (constant !== undefined) return { kind: "literal", value: constant };
    if (this.#in.take("(")) return this.#call(name, this.#arguments(), at);
    this.#checkRoot(name, at);
    return name === "keystore" ? this.#key(at) : { kind: "root", name };
  }

  #checkRoot(name: string, at: number): void {
    const { roots, lenient } = this.#vocabulary;
    if (!roots || roots.includes(name)) return;
    const advice = /^\w-/.test(this.#in.textFrom(at - 2))
      ? "; write a key that has '-' in it as ['a-b']"
      : didYouMean(name, roots);
    if (lenient && !advice) return;
    throw this.#in.error(
      `unknown name '${name}'${advice || `; a path starts with one of ${roots.join(", ")}`}`,
      at,
    );
  }

  /** Access to keys is checked on save, so the text alone must say which keys it reads. */
  #key(at: number): Shape {
    const parts: string[] = [];
    while (parts.length < MAX_KEY_PARTS && this.#in.take(".")) parts.push(this.#memberName());
    if (parts.length === 0) {
      const ref = this.#in.take("[") ? this.#in.string() : undefined;
      if (ref === undefined || !this.#in.take("]")) {
        throw this.#in.error("name the key in full, as keystore.my_key or keystore['my-key']", at);
      }
      parts.push(ref);
    }
    for (let count = parts.length; count > 0; count--) this.keys.add(parts.slice(0, count).join("."));
    return { kind: "key", parts };
  }

  #arguments(): Argument[] {
    return this.#separated(")", () => ({
      name: this.#in.match(ARGUMENT_NAME)?.slice(0, -1).trim(),
      value: this.expression(),
    }));
  }

  #call(name: string, given: Argument[], at: number): Shape {
    const supplied = this.#vocabulary.functions ?? [];
    const builtin = FUNCTIONS.get(name);
    if (!builtin) {
      const known = [...FUNCTIONS.keys(), ...supplied];
      if (!known.includes(name))
        throw this.#in.error(`unknown function '${name}'${didYouMean(name, known)}`, at);
      if (given.length > 0) throw this.#in.error(`${name}() takes no arguments`, at);
      return { kind: "call", name, args: [] };
    }
    const misuse = () => this.#in.error(`wrong arguments; write ${name}(${builtin.signature})`, at);
    const args: (Node | undefined)[] = [];
    for (const argument of given) {
      const index = argument.name === undefined ? args.length : builtin.parameters.indexOf(argument.name);
      if (index === -1 || index >= builtin.most || args[index]) throw misuse();
      args[index] = argument.value;
    }
    for (let index = 0; index < builtin.required; index++) if (!args[index]) throw misuse();
    if (name === "match" && args[0]?.kind === "literal") this.#checkRegex(String(args[0].value), at);
    return { kind: "call", name, args: [...args] };
  }

  #checkRegex(pattern: string, at: number): void {
    try {
      linearRegex(pattern);
    } catch (error) {
      throw this.#in.error(messageOf(error), at);
    }
  }

  #separated<T>(closer: string, item: () => T): T[] {
    const items: T[] = [];
    while (!this.#in.take(closer)) {
      items.push(item());
      if (!this.#in.take(",") && !this.#in.sees(closer)) throw this.#in.unexpected(`',' or '${closer}'`);
    }
    return items;
  }

  #nested(parse: () => Node): Node {
    if (++this.#depth > LIMITS.nestingDepth)
      throw this.#in.error(`nested deeper than ${LIMITS.nestingDepth} levels`);
    const node = parse();
    this.#depth--;
    return node;
  }

  #node(start: number, shape: Shape): Node {
    if (++this.#operations > MAX_OPERATIONS) throw this.#in.error(`more than ${MAX_OPERATIONS} operations`);
    return { ...shape, text: this.#in.textFrom(start) };
  }
}
