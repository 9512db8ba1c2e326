/** How a job's parameters reach its process. */
import { basename } from "node:path";
import { stringifyYaml } from "../../engine/yaml.ts";
import type { ParameterFormat } from "../../schema/definitions.ts";
import { AttuneError } from "../../schema/errors.ts";
import { isJsonObject, type Json, type JsonObject, parseStored, stringifyJson } from "../../schema/json.ts";
import type { Job } from "../../schema/runner-protocol.ts";
import type { Launch } from "../runtimes/programs.ts";
import type { Command } from "../sandbox/command.ts";
import { quoted } from "../sandbox/launcher.ts";

const END_MARKER = "---ATTUNE_PARAMS_END---";
/** Linux refuses to start a process with a longer variable. */
export const VARIABLE_BYTES = 128 * 1024 - 512;

type Parameters = Pick<Job, "parameters" | "declared_parameters">;
type Delivery = Pick<Command, "argv" | "stdin" | "privateFiles"> & { env: Record<string, string> };

export function deliverParameters(job: Job, launch: Launch): Delivery {
  const isWrapped = launch.convention === "returned";
  const delivery = isWrapped ? "stdin" : job.parameter_delivery;
  const format = isWrapped ? "json" : job.parameter_format;
  const env = { ATTUNE_PARAMETER_DELIVERY: delivery, ATTUNE_PARAMETER_FORMAT: format };
  const { argv, privateFiles } = startCode(launch, job);
  switch (delivery) {
    case "stdin":
      return { argv, env, privateFiles, stdin: parameterDocument(job, format) };
    case "file":
      return {
        argv,
        env,
        privateFiles: { ...privateFiles, ATTUNE_PARAMETER_FILE: parameterDocument(job, format) },
      };
    case "env":
      return { argv, env: { ...parameterVariables(job), ...env }, privateFiles };
  }
}

/** Inline code and its variables go by file: arguments are limited in size, and show in `ps`. */
export function startCode(
  { argv, inlineCode }: Launch,
  job?: Parameters,
): Pick<Command, "argv" | "privateFiles"> {
  if (inlineCode === undefined) return { argv };
  const isShell = argv.some((word) => /^(ba|da|k|z|a)?sh$/.test(basename(word)));
  if (!isShell) {
    const viaShell = ["/bin/sh", "-c", 'exec "$@" "$ATTUNE_INLINE_CODE"', "sh"];
    return { argv: [...viaShell, ...argv], privateFiles: { ATTUNE_INLINE_CODE: inlineCode } };
  }
  // On the code's first line, so that its line numbers stay true.
  const code = `. "$ATTUNE_INLINE_VARIABLES"; ${inlineCode}`;
  return {
    argv: [...argv, "-c", '. "$ATTUNE_INLINE_CODE"'],
    privateFiles: { ATTUNE_INLINE_CODE: code, ATTUNE_INLINE_VARIABLES: job ? inlineVariables(job) : "" },
  };
}

export function parameterDocument(job: Parameters, format: ParameterFormat): string {
  switch (format) {
    case "json":
      return `${job.parameters}\n`;
    case "yaml":
      return stringifyYaml(parseStored(job.parameters));
    case "dotenv":
      return [...entriesOf(job).flatMap(dotenvLines), END_MARKER, ""].join("\n");
    case "shell":
      return declaredEntries(job)
        .map(([name, value]) => `${name.replace(/^\d/, "_$&")}=${shellQuote(name, value)}\n`)
        .join("");
  }
}

/** The value goes to `PARAM_NAME` first, since a shell may keep the plain name (`UID`, say) for itself. */
function inlineVariables(job: Parameters): string {
  const lines = declaredEntries(job).flatMap(([name, value]) => {
    const long = `PARAM_${name.toUpperCase()}`;
    // `unset` also ends the export of a variable that had the name.
    const short = /^\d/.test(name) ? [] : [`command unset ${name} 2>/dev/null && ${name}=$${long}`];
    return [`${long}=${shellQuote(name, value)}`, ...short];
  });
  return `${lines.join("\n")}\n:\n`;
}

function dotenvLines([name, value]: [string, Json]): string[] {
  if (!isDotenvName(name)) return [];
  if (!isDotenvValue(value)) {
    const problem = `Parameter '${name}' holds a line break or the end marker, which the dotenv format cannot carry`;
    throw new AttuneError("BAD_REQUEST", `${problem}. Use parameter_format json, yaml or shell`);
  }
  const members = isJsonObject(value) ? Object.entries(value) : [];
  const memberLines = members
    .filter(([, member]) => isDotenvValue(member))
    .flatMap(([key, member]) => dotenvLines([`${name}.${key}`, member]));
  return [`${name}='${textOf(value)}'`, ...memberLines];
}

const isDotenvName = (name: string) => !/[=\r\n]/.test(name) && !name.includes(END_MARKER);
const isDotenvValue = (value: Json) => !/[\r\n]/.test(textOf(value)) && !textOf(value).includes(END_MARKER);

function parameterVariables(job: Job): Record<string, string> {
  const entries = entriesOf(job).map(([name, value]) => {
    const text = textOf(value);
    const isSecret = job.secret_parameters.includes(name);
    if (isSecret || text.includes("\0") || Buffer.byteLength(text) > VARIABLE_BYTES) {
      const problem = isSecret
        ? "is secret, and others can read an environment"
        : "does not fit in a variable";
      throw new AttuneError(
        "BAD_REQUEST",
        `Parameter '${name}' ${problem}. Use parameter_delivery stdin or file`,
      );
    }
    return [`ATTUNE_ACTION_${variableName(name).toUpperCase()}`, text];
  });
  return Object.fromEntries(entries);
}

function shellQuote(name: string, value: Json): string {
  const text = textOf(value);
  if (!text.includes("\0")) return quoted(text);
  throw new AttuneError(
    "BAD_REQUEST",
    `Parameter '${name}' holds a NUL character, which a shell variable cannot`,
  );
}

const entriesOf = (job: Parameters) => Object.entries(parseStored<JsonObject>(job.parameters));

function declaredEntries(job: Parameters): [string, Json][] {
  const declared = entriesOf(job).filter(([name]) => name !== "" && job.declared_parameters.includes(name));
  return declared.map(([name, value]) => [variableName(name), value]);
}

export const variableName = (name: string) => name.replace(/\W/g, "_");

export function textOf(value: Json): string {
  return typeof value === "string" ? value : value === null ? "" : stringifyJson(value);
}
