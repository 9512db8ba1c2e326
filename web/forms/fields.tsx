/** Fields made from a schema: an action's, a pack's or an inquiry's, and those of the console's own forms. */
import { useMemo, useState } from "preact/hooks";
import { jsonMemberOf } from "../../engine/expression/values.ts";
import { propertiesOf, requiredNames } from "../../engine/parameters/fragment.ts";
import { standardDocument } from "../../engine/parameters/schema.ts";
import { isJsonObject, type Json, type JsonObject, parseJson } from "../../schema/json.ts";
import { humanize } from "../lib/format.ts";
import { type Codec, codecFor, JSON_TEXT, typeOf } from "./codecs.ts";
import { CheckControl, type ControlProps, noteOf, SelectControl, YesNoControl } from "./controls.tsx";
import { TextControl } from "./text-control.tsx";

const JSON_OBJECT: Codec = {
  ...JSON_TEXT,
  read(text) {
    const value = parseJson(text);
    if (!isJsonObject(value)) throw new Error("This must be an object, in braces.");
    return value;
  },
};

export const documentOf = (schema: JsonObject | null) => standardDocument(schema, {});

export const objectOr = (value: Json | undefined): JsonObject => (isJsonObject(value) ? value : {});

/** The defaults that a form shows as chosen, for where the server fills in none. */
export function defaultsOf(document: JsonObject): JsonObject {
  const withDefault = propertiesOf(document).flatMap(([name, field]) =>
    field.default === undefined ? [] : [[name, field.default]],
  );
  return Object.fromEntries(withDefault);
}

type FieldProps = ControlProps & { templates?: boolean | undefined };

/** Members that the schema does not name are kept as they are. */
function Members({ path, schema, required, value, onChange, templates }: Omit<FieldProps, "label">) {
  const members = objectOr(value);
  // An optional object asks for nothing until something in it is filled in.
  const needed = required || Object.keys(members).length > 0 ? requiredNames(schema) : [];
  function set(name: string, member: Json | undefined) {
    const { [name]: _replaced, ...rest } = members;
    if (member !== undefined) onChange({ ...members, [name]: member });
    else onChange(required || Object.keys(rest).length > 0 ? rest : undefined);
  }
  return propertiesOf(schema).map(([name, field]) => (
    <Field
      key={name}
      path={path ? `${path}.${name}` : name}
      label={noteOf(field, "title") ?? humanize(name)}
      schema={field}
      required={needed.includes(name) && field.default === undefined}
      value={jsonMemberOf(members, name)}
      onChange={(member) => set(name, member)}
      templates={templates}
    />
  ));
}

export function Field(props: FieldProps) {
  const { schema, templates = false } = props;
  if (templates || schema.secret) return <TextControl {...props} codec={codecFor(schema, templates)} />;
  if (Array.isArray(schema.enum)) return <SelectControl {...props} options={schema.enum} />;
  if (typeOf(schema) === "boolean")
    return typeof schema.default === "boolean" ? <CheckControl {...props} /> : <YesNoControl {...props} />;
  if (propertiesOf(schema).length === 0 || schema.default !== undefined)
    return <TextControl {...props} codec={codecFor(schema, false)} />;
  return (
    <fieldset class="group">
      <legend>{props.label}</legend>
      {noteOf(schema, "description") && <small>{noteOf(schema, "description")}</small>}
      <div class="members">
        <Members {...props} />
      </div>
    </fieldset>
  );
}

export interface FieldsProps {
  /** Flat, or JSON Schema. */
  schema: JsonObject | null;
  value: JsonObject;
  onChange: (value: JsonObject) => void;
  /** Where in the request these values go, by which the server names their faults. */
  path?: string;
  /** Any field may hold a template. */
  templates?: boolean;
  /** Also offers the whole as JSON, under this label, for what the schema does not name. */
  json?: string | undefined;
  /** Required fields may be left for later. */
  partial?: boolean | undefined;
}

export function Fields({ schema, value, onChange, path = "", templates, json, partial }: FieldsProps) {
  const document = useMemo(() => {
    const whole = documentOf(schema);
    if (!partial) return whole;
    const optional = propertiesOf(whole).map(([name, field]) => [name, { ...field, required: false }]);
    return { properties: Object.fromEntries(optional) };
  }, [schema, partial]);
  const declared = propertiesOf(document).map(([name]) => name);
  const [asJson, setAsJson] = useState(Object.keys(value).some((name) => !declared.includes(name)));
  const set = (next: Json | undefined) => onChange(objectOr(next));
  const shown = Object.keys(value).length > 0 ? value : undefined;
  return (
    <>
      {json && (asJson || declared.length === 0) ? (
        <TextControl
          path={path}
          label={`${json} as JSON`}
          schema={{ placeholder: "{}" }}
          value={shown}
          onChange={set}
          codec={JSON_OBJECT}
        />
      ) : (
        <Members path={path} schema={document} required value={value} onChange={set} templates={templates} />
      )}
      {json && declared.length > 0 && (
        <button type="button" class="link" onClick={() => setAsJson(!asJson)}>
          {asJson ? "Edit as a form" : "Edit as JSON"}
        </button>
      )}
    </>
  );
}
