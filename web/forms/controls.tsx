/** The controls that forms are made of. Each edits one JSON value; undefined means that it is not set. */
import type { ComponentChildren } from "preact";
import { useContext, useId } from "preact/hooks";
import type { Json, JsonObject } from "../../schema/json.ts";
import { textOf } from "./codecs.ts";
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

export function useFault(path: string): string | undefined {
  const faults = Object.entries(useContext(Faults));
  return faults.find(([name]) => `.${name}.`.includes(`.${path}.`))?.[1].join(", ");
}

export function Notes({
  id,
  hint,
  fault,
}: {
  id: string;
  hint: string | undefined;
  fault: string | undefined;
}) {
  return (
    <div id={`${id}-notes`} class="notes">
      {hint && <small>{hint}</small>}
      {fault && <small class="fault">{fault}</small>}
    </div>
  );
}

export function Labelled(props: {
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
  const indexOf = (option: Json | undefined) =>
    option === undefined ? -1 : options.map(textOf).indexOf(textOf(option));
  const chosen = indexOf(value ?? schema.default);
  return (
    <Labelled id={id} label={label} required={required}>
      <select
        id={id}
        required={required}
        aria-describedby={`${id}-notes`}
        value={chosen < 0 ? "" : String(chosen)}
        onChange={({ currentTarget }) =>
          onChange(currentTarget.value ? options[Number(currentTarget.value)] : undefined)
        }
      >
        {indexOf(schema.default) < 0 && <option value="">{required ? "Choose…" : "Not set"}</option>}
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
