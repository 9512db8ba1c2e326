/** A job's `result.data`: read from its stdout, with its secret fields taken out. */
import { createCipheriv, randomBytes } from "node:crypto";
import { REDACTED, Secret } from "../../engine/secret.ts";
import { parseYaml } from "../../engine/yaml.ts";
import type { OutputFormat } from "../../schema/definitions.ts";
import { messageOf } from "../../schema/errors.ts";
import { checkJsonLimits, isJsonObject, type Json, parseJson, stringifyJson } from "../../schema/json.ts";
import type { Job } from "../../schema/runner-protocol.ts";
import { attempt } from "../files.ts";
import type { Convention } from "../runtimes/run-functions.ts";

/** The YAML parser is slow and greedy enough that more would stall the runner's other work. */
const YAML_CHARACTERS = 1_000_000;

export interface Reading {
  data?: Json;
  warning?: string;
}

export function readData(stdout: string, format: OutputFormat, convention: Convention): Reading {
  const text = stdout.trim();
  if (convention !== "printed") {
    const envelope = attempt(() =>
      convention === "returned" ? parseJson(lastLine(text)) : parseJsonOutput(text),
    );
    if (isEnvelope(envelope)) return { data: envelope.result };
  }
  if (format === "text" || text === "") return {};
  if (format === "yaml" && text.length > YAML_CHARACTERS) {
    return { warning: "stdout is over 1 MB of YAML, so the result has no data; JSON may be ten times that" };
  }
  try {
    if (format === "json") return { data: parseJsonOutput(text) };
    if (format === "yaml") return { data: parseYaml(stdout) };
    checkJsonLimits(text);
    return { data: text.split("\n").flatMap((line) => (line.trim() ? [parseJson(line)] : [])) };
  } catch (error) {
    // A parser's message quotes a cut piece of its input, which masking would not know for a secret.
    const where = messageOf(error).match(
      /^line \d+|nested deeper than \d+ levels|more than \d+ objects.*/,
    )?.[0];
    return {
      warning: `stdout is not valid ${format}${where ? ` (${where})` : ""}, so the result has no data`,
    };
  }
}

function parseJsonOutput(text: string): Json {
  const whole = attempt(() => parseJson(text));
  return whole === undefined ? parseJson(lastLine(text)) : whole;
}

const lastLine = (text: string) => text.slice(text.lastIndexOf("\n") + 1);

function isEnvelope(value: Json | undefined): value is { result: Json; status: "success" } {
  return (
    isJsonObject(value) && value.status === "success" && "result" in value && Object.keys(value).length === 2
  );
}

type SecretOutputs = NonNullable<Job["secret_outputs"]>;

/** The texts to mask. They are also sought in the raw output, since a failed or cut run prints them as well. */
export function secretOutputTexts(fields: string[], data: Json | undefined, stdout: string): string[] {
  const parsed = isJsonObject(data) ? fields.flatMap((field) => new Secret(data[field] ?? null).masks) : [];
  const names = fields.map((field) => field.replace(/\W/g, "\\$&")).join("|");
  const assignment = new RegExp(
    `(?<!\\w)["']?(?:${names})["']?[ \\t]*[:=][ \\t]*("[^"\\n]*"?|'[^'\\n]*'?|[^\\s,{}[\\]]+)`,
    "g",
  );
  const printed = [...stdout.matchAll(assignment)].slice(0, 1000).map(([, value = ""]) => value);
  const isTelling = (value: string) => !/^(null|true|false|None|[|>][+-]?)$/.test(value);
  return [...parsed, ...printed.filter(isTelling).map((value) => value.replace(/^["']|["']$/g, ""))];
}

/** The secret fields of `data` as redacted, and their values sealed. */
export function sealOutputs({ fields, key }: SecretOutputs, data: Json | undefined) {
  const secrets = isJsonObject(data) ? Object.entries(data).filter(([field]) => fields.includes(field)) : [];
  if (secrets.length === 0) return undefined;
  const nonce = randomBytes(12);
  const cipher = createCipheriv("aes-256-gcm", Buffer.from(key, "base64"), nonce);
  const ciphertext = [cipher.update(stringifyJson(Object.fromEntries(secrets))), cipher.final()];
  return {
    redacted: Object.fromEntries(secrets.map(([field]) => [field, REDACTED])),
    sealed: Buffer.concat([nonce, ...ciphertext, cipher.getAuthTag()]).toString("base64"),
  };
}
