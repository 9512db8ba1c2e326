import { AttuneError } from "../../schema/errors.ts";
import type { Json } from "../../schema/json.ts";

export type Comparison = "==" | "!=" | "<" | "<=" | ">" | ">=" | "in" | "not in";
export type Arithmetic = "+" | "-" | "*" | "/" | "%";

export type Shape =
  | { kind: "literal"; value: Json }
  | { kind: "list"; items: Node[] }
  | { kind: "object"; members: [key: string, value: Node][] }
  | { kind: "root"; name: string }
  /** `keystore.a.b`: which of the parts name the key is settled by the keys that exist. */
  | { kind: "key"; parts: string[] }
  | { kind: "member"; of: Node; key: Node }
  /** An argument that a named one skipped is undefined. */
  | { kind: "call"; name: string; args: (Node | undefined)[] }
  | { kind: "not" | "negate"; operand: Node }
  | { kind: "and" | "or"; left: Node; right: Node }
  | { kind: "binary"; operator: Comparison | Arithmetic; left: Node; right: Node }
  | { kind: "if"; test: Node; ifTrue: Node; ifFalse: Node };

/** `text` is the node as it was written, for messages. */
export type Node = Shape & { text: string };

/** What an expression may name besides the built-in functions. */
export interface Vocabulary {
  /** When absent, any name is taken, and an unknown one is a missing value. */
  roots?: readonly string[] | undefined;
  /** Takes a name outside `roots` too, unless it looks like a misspelling of one. */
  lenient?: boolean;
  /** Functions without arguments that the scope will supply. */
  functions?: readonly string[] | undefined;
}

/** The message is a fragment: whoever knows the field puts its name in front. */
export function fault(reason: string): AttuneError {
  return new AttuneError("BAD_REQUEST", reason);
}

export function shortened(text: string, length = 80): string {
  return text.length > length ? `${text.slice(0, length - 1).replace(/[\ud800-\udbff]$/, "")}…` : text;
}
