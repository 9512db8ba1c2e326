import { AttuneError } from "../../schema/errors.ts";
import type { Json } from "../../schema/json.ts";
import { compileTemplate, renderTemplate, type Scope, type Template } from "../expression/template.ts";
import type { Value, ValueObject } from "../secret.ts";
import { type Field, type ParameterSchema, withoutUnset } from "./schema.ts";

const templates = new WeakMap<Field, Template | null>();

/** Fills what is unset. A default may be a template over `pack.config`; one that gives null fills nothing. */
export function withDefaults(schema: ParameterSchema, values: ValueObject, scope: Scope): ValueObject {
  const given = withoutUnset(schema, values);
  const filled: [string, Value][] = [];
  for (const [name, field] of schema.fields) {
    if (field.default === undefined || Object.hasOwn(given, name)) continue;
    if (!templates.has(field)) templates.set(field, compileDefault(name, field.default));
    const template = templates.get(field);
    filled.push([name, template ? renderTemplate(template, scope).value : field.default]);
  }
  return { ...given, ...Object.fromEntries(filled.filter(([, value]) => value !== null)) };
}

/** Null for braces that are meant for another tool, such as `{{.State.Status}}`: that default is plain text. */
function compileDefault(name: string, source: Json): Template | null {
  try {
    return compileTemplate(source, { path: `default of ${name}`, roots: ["pack", "config"] });
  } catch (error) {
    if (error instanceof AttuneError) return null;
    throw error;
  }
}
