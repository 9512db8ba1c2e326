import { AttuneError } from "../../schema/errors.ts";
import { Secret, type Value, type ValueObject } from "../secret.ts";
import { numeric } from "./arguments.ts";
import { type Budget, STEP } from "./budget.ts";
import { FUNCTIONS } from "./functions.ts";
import { calculate, isNumeric } from "./numbers.ts";
import { type Arithmetic, type Comparison, fault, type Node, shortened } from "./syntax.ts";
import { becauseOf, derive, rearrange } from "./taint.ts";
import { compare, contains, describeType, isEqual, isTruthy, memberOf } from "./values.ts";

export interface Scope {
  /** A getter makes a root, or a member of one, lazy. `keystore` maps each whole ref to its key's value. */
  roots: ValueObject;
  functions?: Record<string, () => Value>;
}

/** Told of each path that is read. `tested` is set where the expression itself allows for a missing value. */
type PathObserver = (path: string, found: Value | undefined, tested: boolean) => void;

type NodeOf<Kind> = Extract<Node, { kind: Kind }>;

/** One walk over one or more expressions, on one budget. */
export class Evaluation {
  readonly #scope: Scope;
  readonly #budget: Budget;
  readonly #observe: PathObserver;

  constructor(scope: Scope, budget: Budget, observe: PathObserver) {
    this.#scope = scope;
    this.#budget = budget;
    this.#observe = observe;
  }

  value(node: Node, tested = false): Value {
    this.#budget.spend(STEP);
    switch (node.kind) {
      case "literal":
        return node.value;
      case "list":
        return node.items.map((item) => this.value(item));
      case "object":
        return Object.fromEntries(node.members.map(([key, member]) => [key, this.value(member)]));
      case "root":
      case "key":
      case "member": {
        const found = this.#find(node, tested);
        this.#observe(node.text, found, tested);
        return found ?? null;
      }
      case "call":
        return this.#call(node, tested);
      case "not": {
        const operand = this.value(node.operand, true);
        return becauseOf(operand, !isTruthy(operand));
      }
      case "negate":
        return this.#apply(node, "-", 0, this.value(node.operand));
      case "and":
      case "or": {
        const left = this.value(node.left, true);
        return isTruthy(left) === (node.kind === "or")
          ? left
          : becauseOf(left, this.value(node.right, tested));
      }
      case "binary": {
        const againstNull = node.right.kind === "literal" && node.right.value === null;
        const left = this.value(node.left, tested || againstNull);
        return this.#apply(node, node.operator, left, this.value(node.right, tested));
      }
      case "if": {
        const test = this.value(node.test, true);
        return becauseOf(test, this.value(isTruthy(test) ? node.ifTrue : node.ifFalse, tested));
      }
    }
  }

  /** Undefined when the path leads nowhere. */
  #find(node: Node, tested: boolean): Value | undefined {
    if (node.kind === "root") return memberOf(this.#scope.roots, node.name);
    if (node.kind === "key") return this.#findKey(node.parts);
    if (node.kind !== "member") return this.value(node, tested);
    const container = this.#find(node.of, tested);
    const key = this.value(node.key);
    const name = key instanceof Secret ? key.value : key;
    const found = typeof name === "string" || isNumeric(name) ? memberOf(container, String(name)) : undefined;
    if (container instanceof Secret) this.#budget.spend(container.masks.length * STEP);
    return key instanceof Secret ? becauseOf(key, found ?? null) : found;
  }

  #findKey(parts: string[]): Value | undefined {
    const keystore = memberOf(this.#scope.roots, "keystore");
    for (let count = parts.length; count > 0; count--) {
      const key = memberOf(keystore, parts.slice(0, count).join("."));
      if (key !== undefined) return parts.slice(count).reduce<Value | undefined>(memberOf, key);
    }
    return undefined;
  }

  #call(node: NodeOf<"call">, tested: boolean): Value {
    const builtin = FUNCTIONS.get(node.name);
    if (!builtin) return this.#scope.functions?.[node.name]?.() ?? null;
    const args = node.args.map(
      (arg, index) => arg && this.value(arg, tested || (!!builtin.chooses && index === 0)),
    );
    const run = (clear: (Value | undefined)[]) =>
      clear[0] === null && !builtin.takesNull ? null : builtin.run(clear, this.#budget);
    return this.#computed(node, () => {
      if (builtin.chooses) return run(args);
      return builtin.rearranges ? rearrange(args, run) : derive(args, this.#budget, run);
    });
  }

  #apply(node: Node, operator: Comparison | Arithmetic, left: Value, right: Value): Value {
    return this.#computed(node, () => {
      if (operator === "+" && Array.isArray(left) && Array.isArray(right)) {
        this.#budget.spend((left.length + right.length) * STEP);
        return [...left, ...right];
      }
      return derive([left, right], this.#budget, ([a = null, b = null]) => operate(operator, a, b));
    });
  }

  #computed(node: Node, compute: () => Value): Value {
    try {
      return this.#budget.admit(compute());
    } catch (error) {
      throw error instanceof AttuneError ? fault(`${shortened(node.text)}: ${error.message}`) : error;
    }
  }
}

function operate(operator: Comparison | Arithmetic, a: Value, b: Value): Value {
  switch (operator) {
    case "==":
    case "!=":
      return isEqual(a, b) === (operator === "==");
    case "in":
    case "not in":
      return contains(b, a) === (operator === "in");
    case "<":
    case "<=":
    case ">":
    case ">=":
      return a !== null && b !== null && holds(operator, compare(a, b));
    case "+":
      if (typeof a === "string" && typeof b === "string") return a + b;
      if (Array.isArray(a) && Array.isArray(b)) return [...a, ...b];
      if (isNumeric(a) && isNumeric(b)) return calculate(operator, a, b);
      throw fault(`cannot add ${describeType(a)} and ${describeType(b)}`);
    default:
      return calculate(operator, numeric(a), numeric(b));
  }
}

export type Ordering = "<" | "<=" | ">" | ">=";

/** Whether the sign of a difference satisfies the operator. */
export function holds(operator: Ordering, difference: number): boolean {
  return difference === 0
    ? operator.endsWith("=")
    : operator.startsWith("<")
      ? difference < 0
      : difference > 0;
}
