import { useState } from "preact/hooks";
import { type JsonObject, parseStored, stringifyJson } from "../../schema/json.ts";
import { Button } from "../components/button.tsx";
import { closeDialog, openDialog, thenClose } from "../components/overlay.tsx";
import { Fields, type FieldsProps } from "./fields.tsx";
import { Form } from "./form.tsx";

interface Props extends Pick<FieldsProps, "schema" | "json" | "partial"> {
  initial?: JsonObject;
  about?: string;
  submit: string | false;
  onSubmit: (values: JsonObject) => unknown;
  onCancel?: () => void;
}

/** A whole form from one schema. */
export function SchemaForm({ initial = {}, about, submit, onSubmit, onCancel, ...fields }: Props) {
  const [values, setValues] = useState(initial);
  return (
    <Form submit={submit} onSubmit={() => onSubmit(values)} onCancel={onCancel}>
      {about && <p class="muted">{about}</p>}
      <Fields {...fields} value={values} onChange={setValues} />
    </Form>
  );
}

interface ButtonProps extends Props {
  children: string;
  /** Of the dialog, where the button's text does not do. */
  title?: string;
  kind?: "primary";
}

/** A button that opens a form in a dialog. */
export function FormButton({ children, title = children, kind, onSubmit, ...form }: ButtonProps) {
  const submit = (values: JsonObject) => thenClose(() => onSubmit(values));
  return (
    <Button
      kind={kind}
      onClick={() => openDialog(title, <SchemaForm {...form} onSubmit={submit} onCancel={closeDialog} />)}
    >
      {children}
    </Button>
  );
}

/** A record of the API as a form's values: without the fields that are undefined. */
export const asJsonObject = (record: object) => parseStored<JsonObject>(stringifyJson(record));

/** For a PUT, which leaves a missing field alone: one that was emptied must be sent as null. */
export const withCleared = (schema: JsonObject, values: JsonObject): JsonObject =>
  Object.fromEntries(Object.keys(schema).map((name) => [name, values[name] ?? null]));

/** The fields that every new definition has. */
export const namingFields = (example: string): JsonObject => ({
  ref: {
    type: "string",
    required: true,
    placeholder: example,
    description: "Its permanent name, in links and in the API.",
  },
  label: { type: "string", required: true },
  description: { type: "string" },
});

export const PACK_FIELD: JsonObject = { type: "string", title: "Pack", required: true, suggest: "packs" };
