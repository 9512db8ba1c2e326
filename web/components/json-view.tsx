import type { ComponentChildren } from "preact";
import { useMemo } from "preact/hooks";
import { type Json, stringifyJson } from "../../schema/json.ts";
import { blocksOf } from "../lib/text.ts";
import { CopyButton } from "./button.tsx";
import { Card } from "./layout.tsx";
import { TextView } from "./text-view.tsx";

/** Colour costs an element for each token. */
const COLOURED_CHARS = 50_000;

const TOKEN =
  /(\{\s*"\$attune_secret": true,\s*"redacted": true\s*\}|"(?:[^"\\]|\\.)*":?|-?\d[\d.eE+-]*|true|false|null)/;

function Token({ text }: { text: string }) {
  if (text.startsWith("{")) return <span class="tag">secret</span>;
  const kind = text.endsWith(":") ? "key" : text.startsWith('"') ? "string" : "literal";
  return <span class={`json-${kind}`}>{text}</span>;
}

function blocksFor(text: string): ComponentChildren[] {
  if (text.length > COLOURED_CHARS) return blocksOf(text);
  return [text.split(TOKEN).map((part, index) => (index % 2 ? <Token key={index} text={part} /> : part))];
}

export function JsonView({ label, value }: { label: string; value: Json }) {
  const blocks = useMemo(() => blocksFor(stringifyJson(value, 2)), [value]);
  return <TextView label={label} blocks={blocks} />;
}

export function JsonCard({ title, value }: { title: string; value: Json }) {
  return (
    <Card flush title={title} actions={<CopyButton text={stringifyJson(value, 2)} />}>
      <JsonView label={`${title} as JSON`} value={value} />
    </Card>
  );
}
