import * as clack from "@clack/prompts";
import type { Field } from "../../engine/parameters/schema.ts";
import { AttuneError, messageOf } from "../../schema/errors.ts";
import type { Json } from "../../schema/json.ts";
import { UsageError } from "../errors.ts";
import { typedValue, typesOf } from "../parameters.ts";
import { cellOf } from "./table.ts";
import { oneLine } from "./text.ts";

const output = process.stderr;

/** `otherwise` says how to do without the question. */
export function needTerminal(otherwise: string): void {
  if (!process.stdin.isTTY) throw new UsageError(`There is no terminal to ask on: ${otherwise}`);
}

async function answerOf<T>(question: Promise<T>): Promise<Exclude<T, symbol>> {
  const answer = await question;
  if (clack.isCancel(answer)) throw new AttuneError("BAD_REQUEST", "Cancelled; nothing was changed.");
  return answer as Exclude<T, symbol>;
}

export async function confirm(
  question: string,
  isConfirmed: boolean | undefined,
  flag = "--yes",
): Promise<void> {
  if (isConfirmed) return;
  needTerminal(`add ${flag} to confirm`);
  if (!(await answerOf(clack.confirm({ message: oneLine(question), initialValue: false, output })))) {
    throw new AttuneError("BAD_REQUEST", "Nothing was changed.");
  }
}

export function askText(message: string, otherwise: string): Promise<string> {
  needTerminal(otherwise);
  return answerOf(clack.text({ message, output }));
}

export function askSecret(message: string, otherwise: string): Promise<string> {
  needTerminal(otherwise);
  return answerOf(clack.password({ message, output }));
}

/** Asks in the way that suits the field's schema. Undefined leaves an optional field out. */
export async function askField(name: string, field: Field): Promise<Json | undefined> {
  const { schema, required, secret } = field;
  const message = oneLine(`${schema.title ?? name}${schema.description ? ` (${schema.description})` : ""}`);
  const choices = Array.isArray(schema.enum) ? schema.enum : undefined;
  if (choices) {
    const options = choices.map((choice, value) => ({ value, label: cellOf(choice) }));
    if (!required) options.push({ value: -1, label: "(leave out)" });
    const initialValue = Math.max(0, choices.indexOf(field.default ?? null));
    return choices[await answerOf(clack.select({ message, options, initialValue, output }))];
  }
  if (typesOf(field).join() === "boolean") {
    return answerOf(clack.confirm({ message, initialValue: field.default === true, output }));
  }
  const validate = (text: string | undefined) => {
    try {
      if (text) typedValue(text, field);
      return text || !required || field.default !== undefined ? undefined : "This is required";
    } catch (error) {
      return oneLine(messageOf(error));
    }
  };
  const placeholder = cellOf(field.default);
  const text = await answerOf(
    secret
      ? clack.password({ message, validate, output })
      : clack.text({ message, validate, placeholder, output }),
  );
  return text ? typedValue(text, field) : field.default;
}
