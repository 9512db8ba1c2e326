/** Arguments that hold data: inline, `@file`, or `-` for stdin, as JSON or YAML in any usual encoding. */
import { readFileSync } from "node:fs";
import { buffer } from "node:stream/consumers";
import { decodeText } from "../engine/text.ts";
import { parseYaml } from "../engine/yaml.ts";
import { messageOf } from "../schema/errors.ts";
import { isJsonObject, type Json, type JsonObject, parseJson } from "../schema/json.ts";
import { UsageError } from "./errors.ts";

export const DOCUMENT_FORMS = "JSON or YAML: inline, @file, or - for stdin";

let isStdinTaken = false;

function readStdin(): Promise<Uint8Array> {
  if (isStdinTaken) throw new Error("stdin can be read for only one argument");
  isStdinTaken = true;
  return buffer(process.stdin);
}

const isIndirect = (argument: string) => argument === "-" || argument.startsWith("@");

async function naming<T>(flag: string, argument: string, read: () => Promise<T>): Promise<T> {
  try {
    return await read();
  } catch (error) {
    const cause =
      (error as NodeJS.ErrnoException).code === "ENOENT" ? "there is no such file" : messageOf(error);
    throw new UsageError(`${flag}${isIndirect(argument) ? ` ${argument}` : ""}: ${cause}`);
  }
}

async function textOf(argument: string): Promise<string> {
  if (!isIndirect(argument)) return argument;
  return decodeText(
    argument === "-" || argument === "@-" ? await readStdin() : readFileSync(argument.slice(1)),
  );
}

export const readText = (flag: string, argument: string) => naming(flag, argument, () => textOf(argument));

/** JSON is tried first: it is quicker, and allows tabs and repeated keys where YAML does not. */
export function parseDocument(text: string): Json {
  try {
    return parseJson(text);
  } catch {
    return parseYaml(text);
  }
}

export function readDocument(flag: string, argument: string): Promise<Json> {
  return naming(flag, argument, async () => parseDocument(await textOf(argument)));
}

export async function readObject(flag: string, argument: string | undefined): Promise<JsonObject> {
  const document = argument === undefined ? {} : await readDocument(flag, argument);
  if (isJsonObject(document)) return document;
  const fault = `must be an object, such as {"name": "value"}`;
  if (argument && isIndirect(argument))
    throw new UsageError(`${flag} ${argument} ${fault}, but ${describe(document)}`);
  throw new UsageError(
    `${flag} ${fault}${typeof document === "string" ? `; for a file, write @${argument}` : ""}`,
  );
}

function describe(document: Json): string {
  if (document === null) return "it is empty";
  if (Array.isArray(document)) return "it is a list";
  return String(document).includes(":\u00a0")
    ? "a colon in it is followed by a no-break space"
    : "it is a single value";
}

/** Reads `name=value` arguments. */
export function pairsOf(flag: string, pairs: string[] = []): [name: string, value: string][] {
  return pairs.map((pair) => {
    const equals = pair.indexOf("=");
    if (equals < 1) throw new UsageError(`${flag} takes name=value, not '${pair}'`);
    return [pair.slice(0, equals), pair.slice(equals + 1)];
  });
}

/** A password, token or key. From a file or a pipe it loses the line end that `echo` and editors add. */
export async function readSecret(flag: string, argument: string): Promise<string> {
  const text = await readText(flag, argument);
  return isIndirect(argument) ? text.replace(/\n$/, "") : text;
}
