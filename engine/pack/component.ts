/** What every kind of component reads in the same way. */
import { Ref } from "../../schema/definitions.ts";
import type { JsonObject } from "../../schema/json.ts";
import { literalSecretNames } from "../parameters/stored-secrets.ts";
import { STANDARD_SET } from "../permissions/standard.ts";
import { type Contents, pathWithin } from "./contents.ts";
import type { Fields } from "./fields.ts";
import type { PackRuntime } from "./model.ts";
import type { Problem } from "./problems.ts";
import type { Source } from "./source.ts";

/** The pack that a component is being read for. */
export interface Owner {
  ref: string;
  contents: Contents;
  runtimes: PackRuntime[];
}

/** A reference without a dot means the pack's own component. */
export function qualify(packRef: string, ref: string): string {
  return ref.includes(".") ? ref : `${packRef}.${ref}`;
}

export function qualifySet(packRef: string, ref: string): string {
  return ref === STANDARD_SET ? ref : qualify(packRef, ref);
}

export function stemOf(file: string): string {
  return file.slice(file.lastIndexOf("/") + 1).replace(/(\.workflow)?\.\w+$/, "");
}

export function readIdentity(fields: Fields, owner: Owner) {
  const prefix = `${owner.ref}.`;
  const written = fields.text("ref")?.trim();
  const name = fields.text("name")?.trim();
  // Some packs use `name` for a title, which cannot be part of a ref.
  const short = name && Ref.safeParse(name).success ? name : stemOf(fields.source.file);
  const ref = written ? qualify(owner.ref, written) : short.startsWith(prefix) ? short : prefix + short;
  if (fields.check(Ref, "ref", ref) && (!ref.startsWith(prefix) || ref === prefix)) {
    fields.error("ref", `must begin with '${prefix}': a pack defines only refs under its own prefix`);
  }
  return {
    source: fields.source,
    ref,
    label: fields.text("label") || name || ref.slice(prefix.length),
    description: fields.text("description") ?? null,
  };
}

export function readReference(
  fields: Fields,
  owner: Owner,
  name: string,
  ...others: string[]
): string | undefined {
  const written = fields.text(name, ...others)?.trim();
  return written ? fields.check(Ref, name, qualify(owner.ref, written)) : undefined;
}

export function readPermissionSetRefs(fields: Fields, owner: Owner, name: string): string[] | undefined {
  return fields.list(name)?.map((ref) => qualifySet(owner.ref, ref));
}

/** The file that an entry point names, if the pack has it. */
export function findEntryFile(contents: Contents, folder: string, entry: string): string | undefined {
  const candidates = [pathWithin(folder, entry), pathWithin("", entry)];
  return candidates.find((path) => path !== undefined && contents.has(path));
}

/** A definition that names no entry point means the one script beside it that shares its name. */
export function readEntryPoint(fields: Fields, owner: Owner, folder: string): string {
  const written = fields.text("entry_point", "entrypoint");
  if (written?.trim())
    return findEntryFile(owner.contents, folder, written) ? written.replaceAll("\\", "/") : written;
  const start = `${folder}/${stemOf(fields.source.file)}.`;
  const [script, another] = owner.contents.paths.filter(
    (path) => path.startsWith(start) && /^(sh|py|[cm]?[jt]s)$/.test(path.slice(start.length)),
  );
  if (script && !another) return script.slice(folder.length + 1);
  fields.require("entry_point", "entrypoint");
  return "";
}

/** A missing file is only a warning: it fails its own runs, and the rest of the pack works. */
export function checkEntryPoint(
  fields: Fields,
  owner: Owner,
  folder: string,
  entry: string,
  runtime: string,
): void {
  if (entry === "" || findEntryFile(owner.contents, folder, entry)) return;
  const isInlineCode = runtime === "core.shell" && !/^(\.\.\/\S+|[\w.-][\w./-]*\.\w+)$/.test(entry);
  if (isInlineCode || (runtime === "core.builtin" && entry.startsWith("job:"))) return;
  if (pathWithin(folder, entry) === undefined) fields.error("entry_point", `'${entry}' leaves the pack`);
  else
    fields.warn(
      "entry_point",
      `there is no file '${entry}' under ${folder}/ or the pack's root, so it cannot run`,
    );
}

/** The catalog encrypts such a value, but the pack's files go to every runner as they are. */
export function secretsWrittenOut(
  source: Source,
  field: string,
  schema: JsonObject | null,
  values: JsonObject,
): Problem[] {
  const advice = "is a secret, and a pack's files are not encrypted; set it through the API or use a key";
  return literalSecretNames(schema, values).map((name) => source.problem(`${field}.${name}`, advice));
}
