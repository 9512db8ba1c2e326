import { useState } from "preact/hooks";
import type { Action } from "../../../schema/api/actions.ts";
import type { Execution } from "../../../schema/api/executions.ts";
import type { Workflow } from "../../../schema/api/workflows.ts";
import type { JsonObject } from "../../../schema/json.ts";
import { DeleteButton, SwitchButton } from "../../components/definition-buttons.tsx";
import { JsonCard } from "../../components/json-view.tsx";
import { Card, Facts, Folded, Page, Tabs } from "../../components/layout.tsx";
import { Load } from "../../components/load.tsx";
import { Enabled } from "../../components/status.tsx";
import { TextView } from "../../components/text-view.tsx";
import { labelsOf, Ref, Tags } from "../../components/values.tsx";
import { Fields } from "../../forms/fields.tsx";
import { Form } from "../../forms/form.tsx";
import { FormButton, withCleared } from "../../forms/schema-form.tsx";
import { post, put } from "../../lib/api.ts";
import { duration } from "../../lib/format.ts";
import { navigate } from "../../lib/router.ts";
import { blocksOf } from "../../lib/text.ts";
import { useItem } from "../../lib/use-data.ts";
import { can } from "../../lib/user.ts";
import { ExecutionList, STATUS_FILTER } from "../executions/executions.tsx";
import { NewRuleLink, RuleList } from "../rules/rules.tsx";
import { kindOf, SCRIPT_FIELDS } from "./actions.tsx";

const RUN_OPTIONS: JsonObject = {
  timeout_seconds: { type: "integer", title: "Time limit in seconds" },
  worker_selector: { type: "object", title: "Runner labels", placeholder: '{"pool": "default"}' },
  env_vars: { type: "object", title: "Environment variables", placeholder: '{"DEBUG": "1"}' },
};

function RunForm({ action }: { action: Action }) {
  const [parameters, setParameters] = useState<JsonObject>({});
  const [options, setOptions] = useState<JsonObject>({});
  async function run() {
    const { id } = await post<Execution>("/executions/execute", {
      action_ref: action.ref,
      parameters,
      ...options,
    });
    navigate(`/executions/${id}`);
  }
  return (
    <div class="narrow">
      <Card title="Parameters">
        <Form submit="Run" onSubmit={run}>
          <Fields
            schema={action.param_schema}
            json="Parameters"
            value={parameters}
            onChange={setParameters}
          />
          <Folded title="Options for this run">
            <Fields schema={RUN_OPTIONS} value={options} onChange={setOptions} />
          </Folded>
        </Form>
      </Card>
    </div>
  );
}

function Definition({ action }: { action: Action }) {
  const isWorkflow = action.workflow_def !== null;
  const workflow = useItem<Workflow>(isWorkflow && can("read", "workflows") && `/workflows/${action.ref}`);
  const { entrypoint, param_schema, output_format, timeout_seconds } = action;
  const edit = action.is_adhoc && can("update", "actions", action) && (
    <FormButton
      title={`Edit ${action.ref}`}
      schema={SCRIPT_FIELDS}
      initial={{ entrypoint, param_schema, output_format, timeout_seconds }}
      submit="Save"
      onSubmit={(values) => put(`/actions/${action.ref}`, withCleared(SCRIPT_FIELDS, values))}
    >
      Edit
    </FormButton>
  );
  return (
    <>
      <Card>
        <Facts
          of={{
            Pack: <Ref to="packs" id={action.pack_ref} />,
            Runtime: kindOf(action),
            "Time limit": timeout_seconds !== null && duration(timeout_seconds * 1000),
            Retries: action.retry?.count ?? "None",
            Output: !isWorkflow && output_format,
            "Runner labels": <Tags of={labelsOf(action.worker_selector)} />,
            Tags: <Tags of={action.tags} />,
          }}
        />
      </Card>
      {workflow.data && <JsonCard title="Workflow" value={workflow.data.definition} />}
      {!isWorkflow && entrypoint && (
        <Card flush title="Entry point" actions={edit}>
          <TextView label="Code" blocks={blocksOf(entrypoint)} />
        </Card>
      )}
      <div class="columns">
        {param_schema && <JsonCard title="Parameter schema" value={param_schema} />}
        {action.out_schema && <JsonCard title="Output schema" value={action.out_schema} />}
      </div>
    </>
  );
}

export function ActionPage({ id }: { id: string }) {
  return (
    <Load from={useItem<Action>(`/actions/${id}`)}>
      {(action) => (
        <Page
          under="actions"
          title={action.ref}
          badge={<Enabled is={action.enabled} />}
          about={action.description ?? action.label}
          actions={
            <>
              <NewRuleLink given={{ action: action.ref }} />
              <SwitchButton kind="actions" of={action} />
              {action.is_adhoc && action.workflow_def === null && (
                <DeleteButton
                  kind="actions"
                  of={action}
                  effect="Its waiting runs are cancelled, and rules that use it are disabled."
                  leave
                />
              )}
            </>
          }
        >
          <Tabs
            of={{
              run: can("execute", "actions", action) && <RunForm action={action} />,
              definition: <Definition action={action} />,
              executions: can("read", "executions") && (
                <ExecutionList query={{ action_ref: action.ref }} filters={[STATUS_FILTER]} />
              ),
              rules: can("read", "rules") && <RuleList query={{ action_ref: action.ref }} />,
            }}
          />
        </Page>
      )}
    </Load>
  );
}
