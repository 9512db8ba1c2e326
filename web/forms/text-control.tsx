import { useId, useState } from "preact/hooks";
import { messageOf } from "../../schema/errors.ts";
import { withQuery } from "../lib/router.ts";
import { useList } from "../lib/use-data.ts";
import { can } from "../lib/user.ts";
import { type Codec, isRedacted } from "./codecs.ts";
import { type ControlProps, Labelled, Notes, noteOf, useFault } from "./controls.tsx";

type Props = ControlProps & { codec: Codec };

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

/** Keeps the text as typed, and hands on only what can be read from it; other text blocks the form. */
function useTyping({ value, onChange, codec }: Props) {
  /** A secret that the server holds, and keeps if it is sent back as it reads. */
  const [stored] = useState(isRedacted(value) ? value : undefined);
  const [initial] = useState(() =>
    value === undefined || value === null || stored ? "" : codec.write(value),
  );
  const [{ text, problem }, setTyped] = useState({ text: initial, problem: "" });
  function type({ currentTarget: control }: { currentTarget: HTMLInputElement | HTMLTextAreaElement }) {
    let problem = "";
    try {
      onChange(control.value === "" ? stored : codec.read(control.value));
    } catch (error) {
      problem = messageOf(error);
    }
    control.setCustomValidity(problem);
    setTyped({ text: control.value, problem });
  }
  return { stored, hadLines: initial.includes("\n"), text, problem, type };
}

/** Heeds a schema's `placeholder`, `secret`, `suggest` (a kind of ref), and a `format` of `password` or `code`. */
export function TextControl(props: Props) {
  const { path, label, schema, required, codec } = props;
  const { stored, hadLines, text, problem, type } = useTyping(props);
  const id = useId();
  const fault = useFault(path);
  const fallback = schema.default === undefined || schema.secret ? undefined : codec.write(schema.default);
  const about = noteOf(schema, "description");
  const hint = about && codec.hint ? `${about.replace(/\.$/, "")}. ${codec.hint}` : (about ?? codec.hint);
  const common = {
    id,
    value: text,
    onInput: type,
    required: required && !stored,
    placeholder: stored ? "Set. Type here to replace it" : (noteOf(schema, "placeholder") ?? fallback),
    spellcheck: false,
    autocapitalize: "none",
    "aria-invalid": Boolean(problem || fault),
    "aria-describedby": `${id}-notes`,
  } as const;
  const suggested = SUGGESTED.find((kind) => kind === schema.suggest && can("read", kind));
  const isCode = codec.multiline || schema.format === "code" || hadLines;
  const isPassword = schema.format === "password";
  const autocomplete = noteOf(schema, "autocomplete") ?? (isPassword ? "new-password" : "off");
  function control() {
    if (isPassword) return <input {...common} type="password" autocomplete={autocomplete} />;
    // A password box would drop the line breaks of a private key.
    if (schema.secret) return <textarea {...common} class="masked" rows={1} autocomplete="off" />;
    if (isCode) return <textarea {...common} class="code" rows={3} />;
    return <input {...common} list={suggested && `${id}-list`} autocomplete={autocomplete} />;
  }
  return (
    <Labelled id={id} label={label} required={common.required}>
      {control()}
      {suggested && <Suggestions id={`${id}-list`} kind={suggested} text={text} />}
      <Notes id={id} hint={hint} fault={problem || fault} />
    </Labelled>
  );
}
