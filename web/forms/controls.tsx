/** The controls that forms are made of. Each edits one JSON value; undefined means that it is not set. */
import type { ComponentChildren } from "preact";
import { useContext, useId, useState } from "preact/hooks";
import { messageOf } from "../../schema/errors.ts";
import type { Json, JsonObject } from "../../schema/json.ts";
import { withQuery } from "../lib/router.ts";
import { useList } from "../lib/use-data.ts";
import { can } from "../lib/user.ts";
import { type Codec, isRedacted, textOf } from "./codecs.ts";
import { Faults } from "./form.tsx";

export interface ControlProps {
  /** Dotted, as the server names fields in its errors. */
  path: string;
  label: string;
  schema: JsonObject;
  required?: boolean;
  value: Json | undefined;
  onChange: (value: Json | undefined) => void;
}

export const noteOf = (schema: JsonObject, keyword: string) =>
  typeof schema[keyword] === "string" ? schema[keyword] : undefined;

function useFault(path: string): string | undefined {
  const faults = Object.entries(useContext(Faults));
  return faults.find(([name]) => name === path || name.endsWith(`.${path}`))?.[1].join(", ");
}

function Notes({ id, hint, fault }: { id: string; hint: string | undefined; fault: string | undefined }) {
  return (
    <div id={`${id}-notes`} class="notes">
      {hint && <small>{hint}</small>}
      {fault && <small class="fault">{fault}</small>}
    </div>
  );
}

function Labelled(props: {
  id: string;
  label: string;
  required: boolean | undefined;
  children: ComponentChildren;
}) {
  return (
    <div class="field">
      <label for={props.id} class={props.required ? "required" : undefined}>
        {props.label}
      </label>
      {props.children}
    </div>
  );
}

const SUGGESTED = ["actions", "triggers", "packs"] as const;

function Suggestions({ id, kind, text }: { id: string; kind: (typeof SUGGESTED)[number]; text: string }) {
  const found = useList<{ ref: string; label: string }>(withQuery(`/${kind}`, { search: text }), {
    keep: true,
  });
  return (
    <datalist id={id}>
      {found.data?.data.map(({ ref, label }) => (
        <option key={ref} value={ref} label={label} />
      ))}
    </datalist>
  );
}

/**
 * Keeps the text as typed, and hands on only what can be read from it; other text blocks the form.
 * It heeds `placeholder`, `secret`, `suggest` (a kind of ref) and a `format` of `password` or `code`.
 */
export function TextControl({
  path,
  label,
  schema,
  required,
  value,
  onChange,
  codec,
}: ControlProps & { codec: Codec }) {
  const id = useId();
  const [stored] = useState(isRedacted(value) ? value : undefined);
  const [text, setText] = useState(() =>
    value === undefined || value === null || stored ? "" : codec.write(value),
  );
  const [hadLines] = useState(text.includes("\n"));
  const [problem, setProblem] = useState("");
  const fault = useFault(path);
  function type({ currentTarget: control }: { currentTarget: HTMLInputElement | HTMLTextAreaElement }) {
    setText(control.value);
    control.setCustomValidity("");
    try {
      onChange(control.value === "" ? stored : codec.read(control.value));
    } catch (error) {
      control.setCustomValidity(messageOf(error));
    }
    setProblem(control.validity.customError ? control.validationMessage : "");
  }
  const fallback = schema.default === undefined || schema.secret ? undefined : textOf(schema.default);
  const common = {
    id,
    value: text,
    onInput: type,
    required: required && !stored && schema.default === undefined,
    placeholder: stored ? "Set. Type here to replace it" : (noteOf(schema, "placeholder") ?? fallback),
    spellcheck: false,
    autocapitalize: "none",
    "aria-invalid": Boolean(problem || fault),
    "aria-describedby": `${id}-notes`,
  } as const;
  const suggested = SUGGESTED.find((kind) => kind === schema.suggest && can("read", kind));
  const isCode = codec.multiline || schema.format === "code" || hadLines;
  let control = (
    <input
      {...common}
      list={suggested && `${id}-list`}
      autocomplete={noteOf(schema, "autocomplete") ?? "off"}
    />
  );
  if (schema.format === "password")
    control = (
      <input {...common} type="password" autocomplete={noteOf(schema, "autocomplete") ?? "new-password"} />
    );
  // A password box would drop the line breaks of a private key.
  else if (schema.secret) control = <textarea {...common} class="masked" rows={1} />;
  else if (isCode) control = <textarea {...common} class="code" rows={3} />;
  return (
    <Labelled id={id} label={label} required={common.required}>
      {control}
      {suggested && <Suggestions id={`${id}-list`} kind={suggested} text={text} />}
      <Notes
        id={id}
        hint={[noteOf(schema, "description"), codec.hint].join(" ").trim()}
        fault={problem || fault}
      />
    </Labelled>
  );
}

export function SelectControl({
  path,
  label,
  schema,
  required,
  value,
  onChange,
  options,
}: ControlProps & { options: Json[] }) {
  const id = useId();
  const shown = value ?? schema.default;
  const chosen = shown === undefined ? -1 : options.map(textOf).indexOf(textOf(shown));
  return (
    <Labelled id={id} label={label} required={required && schema.default === undefined}>
      <select
        id={id}
        required={required}
        aria-describedby={`${id}-notes`}
        value={chosen < 0 ? "" : String(chosen)}
        onChange={({ currentTarget }) =>
          onChange(currentTarget.value ? options[Number(currentTarget.value)] : undefined)
        }
      >
        {schema.default === undefined && <option value="">{required ? "Choose…" : "Not set"}</option>}
        {options.map((option, index) => (
          <option key={index} value={index}>
            {textOf(option)}
          </option>
        ))}
      </select>
      <Notes id={id} hint={noteOf(schema, "description")} fault={useFault(path)} />
    </Labelled>
  );
}

export function CheckControl({ path, label, schema, value, onChange }: ControlProps) {
  const id = useId();
  return (
    <div class="field">
      <label class="check">
        <input
          type="checkbox"
          aria-describedby={`${id}-notes`}
          checked={(value ?? schema.default) === true}
          onChange={(event) => onChange(event.currentTarget.checked)}
        />
        {label}
      </label>
      <Notes id={id} hint={noteOf(schema, "description")} fault={useFault(path)} />
    </div>
  );
}

/** For a flag with no default. An untouched checkbox would answer no for someone who had not decided. */
export function YesNoControl({ path, label, schema, required, value, onChange }: ControlProps) {
  const id = useId();
  const answers = Object.entries({ Yes: true, No: false, ...(required ? {} : { "Not set": undefined }) });
  return (
    <fieldset class="field" aria-describedby={`${id}-notes`}>
      <legend class={required ? "required" : undefined}>{label}</legend>
      <div class="answers">
        {answers.map(([text, answer]) => (
          <label key={text} class="check">
            <input
              type="radio"
              name={id}
              required={required}
              checked={value === answer}
              onChange={() => onChange(answer)}
            />
            {text}
          </label>
        ))}
      </div>
      <Notes id={id} hint={noteOf(schema, "description")} fault={useFault(path)} />
    </fieldset>
  );
}
