import { useState } from "preact/hooks";
import { isJsonObject, type Json } from "../../../schema/json.ts";
import { JSON_TEXT } from "../../forms/codecs.ts";
import { Field } from "../../forms/fields.tsx";
import { TextControl } from "../../forms/text-control.tsx";

const EXPRESSION = {
  type: "string",
  format: "code",
  placeholder: 'event.payload.ref == "refs/heads/main"',
  description: "An expression. Leave it empty to match every event.",
};

const DOCUMENT = { description: "JSON Logic, a list of clauses, or any other spelling of conditions." };

/** Undefined for conditions that are more than one expression. */
function expressionOf(conditions: Json): string | undefined {
  const names = Object.keys(conditions ?? {});
  if (names.length === 0) return "";
  const isExpression = isJsonObject(conditions) && names.length === 1;
  return isExpression && typeof conditions.expression === "string" ? conditions.expression : undefined;
}

export function Conditions({ value, onChange }: { value: Json; onChange: (conditions: Json) => void }) {
  const expression = expressionOf(value);
  const [asJson, setAsJson] = useState(expression === undefined);
  return (
    <>
      {asJson ? (
        <TextControl
          path="conditions"
          label="Conditions as JSON"
          schema={DOCUMENT}
          codec={JSON_TEXT}
          value={value}
          onChange={(next) => onChange(next ?? {})}
        />
      ) : (
        <Field
          path="conditions"
          label="Condition"
          schema={EXPRESSION}
          value={expression}
          onChange={(text) => onChange(text ? { expression: text } : {})}
        />
      )}
      {expression !== undefined && (
        <button type="button" class="link" onClick={() => setAsJson(!asJson)}>
          {asJson ? "Edit as an expression" : "Edit as JSON"}
        </button>
      )}
    </>
  );
}
