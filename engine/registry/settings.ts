/** The operator's `pack_registry` section, with the overrides and `${VAR}` values of the environment. */
import * as z from "zod";
import { AttuneError, messageOf } from "../../schema/errors.ts";
import { isJsonObject } from "../../schema/json.ts";
import { splitCredentials } from "./credentials.ts";

/** The variable that holds the section as JSON. The embedded server fills it from its config file. */
export const SECTION_VARIABLE = "ATTUNE_PACK_REGISTRY";
const OVERRIDE_PREFIX = "ATTUNE__PACK_REGISTRY__";

const PLACEHOLDER = /\$\{(\w+)\}/g;

const Flag = z.union([z.boolean(), z.stringbool()], "must be true or false");

const Index = z.object({
  url: z
    .string()
    .regex(/^(https?|file):\/\//i, "must be an https:// or file:// URL")
    .refine(URL.canParse, "is not a valid URL"),
  name: z.string().min(1).nullish(),
  priority: z.number().default(100),
  enabled: Flag.default(true),
  headers: z.record(z.string().regex(/^[\w!#$%&'*+.^`|~-]+$/), z.coerce.string()).nullish(),
});

const Section = z.object({
  indices: z
    .array(z.preprocess((index) => (typeof index === "string" ? { url: index } : index), Index))
    .nullish(),
  enabled: Flag.default(true),
  cache_enabled: Flag.default(true),
  cache_ttl: z.coerce.number().min(0).default(3600),
  timeout: z.coerce.number().positive().max(3600).default(120),
  verify_checksums: Flag.default(true),
  allow_http: Flag.default(false),
});

export interface IndexSettings {
  /** May hold credentials, as `headers` may. */
  url: string;
  name: string;
  priority: number;
  enabled: boolean;
  /** With `${VAR}` still in them: see `expandHeaders`. */
  headers: Record<string, string>;
}

/** `indices` are in the order to search them. */
export type RegistrySettings = Omit<z.infer<typeof Section>, "indices"> & { indices: IndexSettings[] };

export type Variables = (name: string) => string | undefined;

export function readSettings(variable: Variables): RegistrySettings {
  const overrides = Object.keys(Section.shape).flatMap((field) => {
    const value = variable(OVERRIDE_PREFIX + field.toUpperCase())?.trim();
    if (!value) return [];
    return [[field, field === "indices" ? value.match(/[^,\s]+/g) : value]];
  });
  const section = Section.safeParse({ ...sectionOf(variable), ...Object.fromEntries(overrides) });
  if (!section.success) {
    const faults = section.error.issues.map(
      ({ path, message }) => `pack_registry.${path.join(".")}: ${message}`,
    );
    throw new AttuneError("UNAVAILABLE", `The server's settings are faulty: ${faults.join("; ")}`);
  }
  const indices = (section.data.indices ?? []).map(({ name, headers, ...index }) => ({
    ...index,
    name: name ?? splitCredentials(index.url).shown,
    headers: headers ?? {},
  }));
  return { ...section.data, indices: indices.toSorted((a, b) => a.priority - b.priority) };
}

function sectionOf(variable: Variables): object {
  try {
    const section: unknown = JSON.parse(variable(SECTION_VARIABLE) || "{}");
    if (isJsonObject(section)) return section;
    throw new Error("it is not a mapping");
  } catch (error) {
    // The parser's message quotes the text, which may hold a token.
    const reason = error instanceof SyntaxError ? `${SECTION_VARIABLE} is not JSON` : messageOf(error);
    throw new AttuneError("UNAVAILABLE", `The server's pack_registry setting is faulty: ${reason}`);
  }
}

export function variablesIn(headers: Record<string, string>): string[] {
  return Object.values(headers).flatMap((value) =>
    [...value.matchAll(PLACEHOLDER)].map(([, name = ""]) => name),
  );
}

export function expandHeaders(headers: Record<string, string>, variable: Variables): Record<string, string> {
  const expanded = Object.entries(headers).map(([header, template]) => {
    const value = template.replace(PLACEHOLDER, (_match, name: string) => {
      const found = variable(name)?.trim();
      if (found) return found;
      throw new AttuneError(
        "BAD_REQUEST",
        `The header ${header} needs ${name}, which is not set on the server`,
      );
    });
    // `fetch` would refuse it too, but with the value in its message.
    if (/[^\x20-\x7e]/.test(value))
      throw new AttuneError("BAD_REQUEST", `The header ${header} holds a character that HTTP cannot carry`);
    return [header, value];
  });
  return Object.fromEntries(expanded);
}

/** A Worker has no disk, so the embedded server binds the folder of each `file` index under this name. */
export function folderBinding(indexUrl: URL): string {
  return `index folder ${new URL(".", indexUrl).pathname}`;
}
