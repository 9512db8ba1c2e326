import { useState } from "preact/hooks";
import type { Action } from "../../../schema/api/actions.ts";
import type { Saved } from "../../../schema/api/catalog.ts";
import type { Rule } from "../../../schema/api/rules.ts";
import type { Trigger } from "../../../schema/api/triggers.ts";
import type { Json, JsonObject } from "../../../schema/json.ts";
import { Card, Folded } from "../../components/layout.tsx";
import { toast } from "../../components/overlay.tsx";
import { Notice } from "../../components/status.tsx";
import { Field, Fields, objectOr } from "../../forms/fields.tsx";
import { Form } from "../../forms/form.tsx";
import { namingFields, PACK_FIELD, withCleared } from "../../forms/schema-form.tsx";
import { write } from "../../lib/api.ts";
import { humanize } from "../../lib/format.ts";
import { navigate } from "../../lib/router.ts";
import { useItem } from "../../lib/use-data.ts";
import { can } from "../../lib/user.ts";
import { Conditions } from "./conditions.tsx";
import { GATE_FIELDS } from "./gates.ts";
import { Trials } from "./trials.tsx";

const { ref: _ref, ...LABEL_FIELDS } = namingFields("");
const NAME_FIELDS = { pack_ref: PACK_FIELD, ...namingFields("ops.restart_web") };

/** Not `enabled`: saving a draft must not undo a switch that was made meanwhile. */
const CHANGEABLE = { ...LABEL_FIELDS, ...GATE_FIELDS, conditions: {}, trigger_params: {}, action_params: {} };

/** The definition that a half-typed ref names, once it names one. */
function useDefinition<T extends { ref: string }>(kind: "triggers" | "actions", ref: Json | undefined) {
  const isRef = typeof ref === "string" && /^[\w.-]+$/.test(ref);
  const { data } = useItem<T>(isRef && can("read", kind) && `/${kind}/${ref}`);
  return data?.ref === ref ? data : undefined;
}

async function save(draft: JsonObject, saved: Rule | undefined): Promise<void> {
  const { data, warnings } = saved
    ? await write<Saved<Rule>>("PUT", `/rules/${saved.ref}`, withCleared(CHANGEABLE, draft))
    : await write<Saved<Rule>>("POST", "/rules", draft);
  toast([`Saved ${data.ref}`, ...warnings].join("\n"), warnings.length > 0 ? "warn" : "good");
  if (!saved) navigate(`/rules/${data.ref}`);
}

/** What bears on a trial. A ref counts only once it names something. */
function triedPart(draft: JsonObject, saved?: Rule, trigger?: Trigger, action?: Action) {
  const { pack_ref, conditions, trigger_params, action_params } = draft;
  const refs = {
    ref: saved?.ref,
    pack_ref: pack_ref ?? undefined,
    trigger_ref: saved?.trigger_ref ?? trigger?.ref,
    action_ref: action?.ref,
  };
  return { ...refs, conditions, trigger_params, action_params, ...withCleared(GATE_FIELDS, draft) };
}

interface PickerProps {
  kind: "trigger" | "action";
  draft: JsonObject;
  onChange: (draft: JsonObject) => void;
}

/** Also empties what was filled in for the last choice, which would mean nothing to this one. */
function Picker({ kind, draft, onChange }: PickerProps) {
  return (
    <Field
      path={`${kind}_ref`}
      label={humanize(kind)}
      required
      schema={{ type: "string", suggest: `${kind}s`, placeholder: "Type to search" }}
      value={draft[`${kind}_ref`]}
      onChange={(ref) => onChange({ ...draft, [`${kind}_ref`]: ref ?? null, [`${kind}_params`]: {} })}
    />
  );
}

export function RuleEditor({ saved, initial }: { saved?: Rule; initial: JsonObject }) {
  const [draft, setDraft] = useState(initial);
  const trigger = useDefinition<Trigger>("triggers", draft.trigger_ref);
  const action = useDefinition<Action>("actions", draft.action_ref);
  const part = (name: string) => ({
    path: name,
    value: objectOr(draft[name]),
    onChange: (value: Json) => setDraft({ ...draft, [name]: value }),
  });
  const submit = saved ? can("update", "rules", saved) && "Save rule" : "Create rule";
  return (
    <div class="columns rule-editor">
      <Form submit={submit} onSubmit={() => save(draft, saved)}>
        {submit && saved?.is_adhoc === false && (
          <Notice tone="neutral">
            This rule comes from the files of {saved.pack_ref}; upgrading that pack replaces changes made
            here.
          </Notice>
        )}
        <Card title="When">
          {!saved && <Picker kind="trigger" draft={draft} onChange={setDraft} />}
          <Conditions value={draft.conditions ?? {}} onChange={part("conditions").onChange} />
          <Folded
            title="Trigger settings and filters"
            open={Object.keys({ ...trigger?.param_schema, ...saved?.trigger_params }).length > 0}
          >
            <Fields
              key={trigger?.ref}
              schema={trigger?.param_schema ?? null}
              json="Settings"
              {...part("trigger_params")}
            />
          </Folded>
          <Folded
            title="Threshold, debounce and throttle"
            open={Object.keys(GATE_FIELDS).some((gate) => initial[gate])}
          >
            <Fields schema={GATE_FIELDS} value={draft} onChange={setDraft} />
          </Folded>
        </Card>
        <Card title="Run">
          {!saved && <Picker kind="action" draft={draft} onChange={setDraft} />}
          <p class="muted">
            Any parameter may hold a template, such as <code>{"{{ event.payload.name }}"}</code>.
          </p>
          <Fields
            key={action?.ref}
            schema={action?.param_schema ?? null}
            json="Parameters"
            templates
            {...part("action_params")}
          />
        </Card>
        <Card title="Name">
          <Fields schema={saved ? LABEL_FIELDS : NAME_FIELDS} value={draft} onChange={setDraft} />
        </Card>
      </Form>
      {can("read", "events") && <Trials draft={triedPart(draft, saved, trigger, action)} />}
    </div>
  );
}
