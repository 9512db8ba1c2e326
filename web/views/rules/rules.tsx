import type { Rule } from "../../../schema/api/rules.ts";
import { SwitchButton } from "../../components/definition-buttons.tsx";
import { DEFINITION_FILTERS } from "../../components/filters.tsx";
import { Page } from "../../components/layout.tsx";
import { List, type ListOptions } from "../../components/list.tsx";
import { Empty } from "../../components/load.tsx";
import { Enabled } from "../../components/status.tsx";
import type { Columns } from "../../components/table.tsx";
import { Named, Ref } from "../../components/values.tsx";
import { type Query, withQuery } from "../../lib/router.ts";
import { can } from "../../lib/user.ts";

const COLUMNS: Columns<Rule> = {
  Rule: (row) => <Named href={`/rules/${row.ref}`} name={row.ref} about={row.label} />,
  When: (row) => <Ref to="triggers" id={row.trigger_ref} />,
  Run: (row) => <Ref to="actions" id={row.action_ref} />,
  State: (row) => <Enabled is={row.enabled} />,
  "": (row) => <SwitchButton kind="rules" of={row} />,
};

export function NewRuleLink({ primary, given = {} }: { primary?: boolean; given?: Query }) {
  return (
    can("create", "rules") && (
      <a class={primary ? "button primary" : "button"} href={withQuery("/new-rule", given)}>
        New rule
      </a>
    )
  );
}

export function RuleList(options: ListOptions) {
  return (
    <List
      path="/rules"
      live="rule_lifecycle"
      columns={COLUMNS}
      empty={
        <Empty icon="branch" title="No rules yet">
          A rule runs an action for each event of a trigger that meets its conditions.
        </Empty>
      }
      {...options}
    />
  );
}

export function Rules() {
  return (
    <Page title="Rules" about="Which events run which actions." actions={<NewRuleLink primary />}>
      <RuleList filters={DEFINITION_FILTERS} />
    </Page>
  );
}
