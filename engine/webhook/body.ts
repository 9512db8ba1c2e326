/** Makes a JSON payload of whatever a sender sends. */
import { AttuneError } from "../../schema/errors.ts";
import { isJsonObject, type Json, type JsonText, parseJson, stringifyJson } from "../../schema/json.ts";
import { encodingOf } from "../text.ts";
import { decompress } from "./inflate.ts";
import type { HeaderMap } from "./signatures.ts";

export interface Payload {
  value: Json;
  text: JsonText;
}

type Field = [name: string, value: Json];

const FORM = "application/x-www-form-urlencoded";
const WRAPPER_KEYS = ["payload", "headers", "source_ip", "user_agent"];

const payloadOf = (value: Json): Payload => ({ value, text: stringifyJson(value) });

/** Throws a 400, 413 or 415 that names the cause. */
export async function readPayload(
  body: Uint8Array,
  headers: HeaderMap,
  limitBytes: number,
): Promise<Payload> {
  const bytes = await decompress(body, headers["content-encoding"], limitBytes);
  const contentType = headers["content-type"] ?? "";
  const type = contentType.split(";", 1)[0]?.trim().toLowerCase() ?? "";
  if (bytes.length === 0) return payloadOf({});
  if (type === "multipart/form-data") return fromFields(await multipartFields(bytes, contentType));

  const charset = /;\s*charset\s*=\s*"?([^\s";]+)/i.exec(contentType)?.[1];
  const text = decode(bytes, charset ?? (isJsonType(type) ? encodingOf(bytes) : undefined));
  if (text === undefined) throw notText(type, charset);
  const trimmed = text.trim();
  if (trimmed === "") return payloadOf({});
  const json = asJson(trimmed, type);
  if (json) return unwrap(json);
  // curl calls every body a form, unless told otherwise.
  const isForm = type === FORM && /^[^\s<=]+=/.test(trimmed);
  return isForm ? fromFields(formFields(trimmed, charset)) : payloadOf({ text });
}

const isJsonType = (type: string) => /[/+]json$/.test(type);

/** Broken JSON is refused where JSON was surely meant, and is otherwise text. */
function asJson(text: string, type: string): Payload | undefined {
  if (!isJsonType(type) && type !== "" && !/^[{[]/.test(text)) return undefined;
  try {
    return { value: parseJson(text), text };
  } catch (error) {
    if (isJsonType(type) || (/^\{\s*"/.test(text) && (type === "" || type === FORM))) throw error;
    return undefined;
  }
}

function unwrap(payload: Payload): Payload {
  const { value } = payload;
  if (!isJsonObject(value) || value.payload === undefined) return payload;
  return Object.keys(value).every((key) => WRAPPER_KEYS.includes(key)) ? payloadOf(value.payload) : payload;
}

function markedCharset(bytes: Uint8Array): string | undefined {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return "utf-16le";
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return "utf-16be";
  return bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf ? "utf-8" : undefined;
}

function xmlCharset(bytes: Uint8Array): string | undefined {
  if (bytes[0] !== 0x3c) return undefined;
  return /^<\?xml[^>]*\sencoding=["']([\w-]+)/.exec(String.fromCharCode(...bytes.subarray(0, 100)))?.[1];
}

/** Nothing, if the bytes are not text in the character set that marks or declarations give. */
function decode(bytes: Uint8Array, declared: string | undefined): string | undefined {
  try {
    const charset = markedCharset(bytes) ?? declared ?? xmlCharset(bytes) ?? "utf-8";
    const text = new TextDecoder(charset, { fatal: true, ignoreBOM: false }).decode(bytes);
    return text.includes("\0") ? undefined : text;
  } catch {
    return undefined;
  }
}

function notText(type: string, charset: string | undefined): AttuneError {
  if (charset !== undefined && decode(new Uint8Array(), charset) === undefined) {
    return new AttuneError(
      "UNSUPPORTED_MEDIA_TYPE",
      `The charset '${charset.slice(0, 40)}' is not supported`,
    );
  }
  if (isJsonType(type) || type === FORM || /^text\/|xml$/.test(type)) {
    const advice = "name its character set in Content-Type, as in '; charset=iso-8859-1'";
    return new AttuneError("BAD_REQUEST", `The body is not valid ${charset ?? "UTF-8"} text; ${advice}`);
  }
  const message = `The body is binary (${type.slice(0, 80) || "no Content-Type"}); send JSON, a form, text or XML`;
  return new AttuneError("UNSUPPORTED_MEDIA_TYPE", message);
}

/** Unlike `URLSearchParams`, honours a character set, and refuses what it cannot read. */
function formFields(text: string, charset: string | undefined): Field[] {
  // Whole runs of ASCII, since in some character sets an escaped byte and a letter make one character.
  const decodeRun = (run: string): string => {
    if (!run.includes("%")) return run;
    const binary = run.replace(/%([0-9a-f]{2})/gi, (_, hex) => String.fromCharCode(Number.parseInt(hex, 16)));
    const decoded = decode(
      new Uint8Array(binary.length).map((_, at) => binary.charCodeAt(at)),
      charset,
    );
    if (decoded === undefined) throw notText(FORM, charset);
    return decoded;
  };
  const read = (part: string) => part.replaceAll("+", " ").replace(/[ -~]+/g, decodeRun);
  return text
    .split("&")
    .filter(Boolean)
    .map((pair) => {
      const [name = "", ...value] = pair.split("=");
      return [read(name), read(value.join("="))];
    });
}

/** A file becomes its description, with its content if that is text. */
async function multipartFields(bytes: Uint8Array, contentType: string): Promise<Field[]> {
  const request = new Response(bytes.slice(), { headers: { "content-type": contentType } });
  const form = await request.formData().catch(() => {
    throw new AttuneError(
      "BAD_REQUEST",
      "The body is not valid multipart/form-data with the declared boundary",
    );
  });
  const fields: Field[] = [];
  for (const [name, part] of form) {
    if (typeof part === "string") {
      fields.push([name, part]);
      continue;
    }
    const text = decode(new Uint8Array(await part.arrayBuffer()), undefined) ?? null;
    const file = { filename: part.name, content_type: part.type, size: part.size, text };
    fields.push([name, name === "payload" ? (text ?? file) : file]);
  }
  return fields;
}

/** A name that comes more than once gets a list. */
function fromFields(fields: Field[]): Payload {
  const [name, value] = fields[0] ?? [];
  const isLone = fields.length === 1 && name === "payload" && typeof value === "string";
  const json = isLone && asJson(value.trim(), "");
  if (json) return json;
  const byName = new Map<string, Json[]>();
  for (const [name, value] of fields) {
    if (!byName.get(name)?.push(value)) byName.set(name, [value]);
  }
  const members = [...byName].map(([name, values]) => [name, values.length === 1 ? values[0] : values]);
  return payloadOf(Object.fromEntries(members));
}
