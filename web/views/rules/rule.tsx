import type { Rule } from "../../../schema/api/rules.ts";
import { DeleteButton, SwitchButton } from "../../components/definition-buttons.tsx";
import { Page, Tabs } from "../../components/layout.tsx";
import { Load } from "../../components/load.tsx";
import { Enabled } from "../../components/status.tsx";
import { Ref } from "../../components/values.tsx";
import { asJsonObject } from "../../forms/schema-form.tsx";
import { useQuery } from "../../lib/router.ts";
import { useItem } from "../../lib/use-data.ts";
import { can } from "../../lib/user.ts";
import { ExecutionList, STATUS_FILTER } from "../executions/executions.tsx";
import { RuleEditor } from "./editor.tsx";

export function NewRule() {
  const { trigger = null, action = null, pack = null } = useQuery();
  return (
    <Page
      under="rules"
      title="New rule"
      about="It is tried on the trigger's latest events as you type. Nothing runs until you create it."
    >
      <RuleEditor initial={{ trigger_ref: trigger, action_ref: action, pack_ref: pack }} />
    </Page>
  );
}

export function RulePage({ id }: { id: string }) {
  return (
    <Load from={useItem<Rule>(`/rules/${id}`, { live: "rule_lifecycle" })}>
      {(rule) => {
        const { ref, trigger_ref, action_ref } = rule;
        return (
          <Page
            under="rules"
            title={rule.ref}
            badge={<Enabled is={rule.enabled} />}
            about={
              <>
                When <Ref to="triggers" id={trigger_ref} /> fires, run <Ref to="actions" id={action_ref} />.
              </>
            }
            actions={
              <>
                <SwitchButton kind="rules" of={rule} />
                <DeleteButton kind="rules" of={rule} effect="It fires no more. Its history is kept." leave />
              </>
            }
          >
            <Tabs
              of={{
                definition: <RuleEditor saved={rule} initial={asJsonObject(rule)} />,
                executions: can("read", "executions") && (
                  <ExecutionList query={{ rule_ref: ref }} filters={[STATUS_FILTER]} />
                ),
              }}
            />
          </Page>
        );
      }}
    </Load>
  );
}
