import type { Policy } from "../../../schema/api/policies.ts";
import type { JsonObject } from "../../../schema/json.ts";
import { DeleteButton, SwitchButton } from "../../components/definition-buttons.tsx";
import { List } from "../../components/list.tsx";
import { Empty } from "../../components/load.tsx";
import { Enabled } from "../../components/status.tsx";
import type { Columns } from "../../components/table.tsx";
import { Named, Ref } from "../../components/values.tsx";
import { FormButton, withCleared } from "../../forms/schema-form.tsx";
import { post, put } from "../../lib/api.ts";
import { duration, plural } from "../../lib/format.ts";
import { can } from "../../lib/user.ts";

const LIMIT_FIELDS: JsonObject = {
  description: { type: "string" },
  concurrency: {
    properties: {
      limit: { type: "integer", title: "Runs at a time", required: true },
      method: { enum: ["enqueue", "cancel"], default: "enqueue", title: "When over the limit" },
      parameters: {
        type: "array",
        items: { type: "string" },
        title: "Count apart for each value of these parameters",
      },
    },
  },
  rate_limit: {
    properties: {
      max_executions: { type: "integer", title: "Starts", required: true },
      window_seconds: { type: "number", title: "Within seconds", required: true },
    },
  },
};

const NEW_FIELDS: JsonObject = {
  ref: { type: "string", required: true, placeholder: "ops.one_deploy" },
  action_ref: { type: "string", title: "Covers this action", suggest: "actions" },
  pack_ref: {
    type: "string",
    title: "Or this pack",
    suggest: "packs",
    description: "With neither, it covers everything.",
  },
  ...LIMIT_FIELDS,
};

function limitsOf({ concurrency, rate_limit }: Policy): string {
  const each = concurrency?.parameters.length ? ` for each ${concurrency.parameters.join(" and ")}` : "";
  const limits = [
    concurrency &&
      `${concurrency.limit} at a time${each}${concurrency.method === "cancel" ? ", cancelling the rest" : ""}`,
    rate_limit &&
      `${plural(rate_limit.max_executions, "start")} in ${duration(rate_limit.window_seconds * 1000)}`,
  ];
  return limits.filter(Boolean).join("; ");
}

function Buttons({ of: policy }: { of: Policy }) {
  const { ref, description, concurrency, rate_limit } = policy;
  return (
    <>
      {can("update", "policies", policy) && (
        <FormButton
          title={`Edit ${ref}`}
          schema={LIMIT_FIELDS}
          initial={{ description, concurrency, rate_limit }}
          submit="Save"
          onSubmit={(values) => put(`/policies/${ref}`, withCleared(LIMIT_FIELDS, values))}
        >
          Edit
        </FormButton>
      )}
      <SwitchButton kind="policies" of={policy} />
      <DeleteButton kind="policies" of={policy} effect="Runs that it holds back will start." />
    </>
  );
}

const COLUMNS: Columns<Policy> = {
  Policy: (row) => <Named name={row.ref} about={limitsOf(row)} />,
  Covers: ({ action_ref, pack_ref }) =>
    action_ref ? (
      <Ref to="actions" id={action_ref} />
    ) : pack_ref ? (
      <Ref to="packs" id={pack_ref} />
    ) : (
      "Everything"
    ),
  State: (row) => <Enabled is={row.enabled} />,
  "": (row) => <Buttons of={row} />,
};

export function Policies() {
  const create = can("create", "policies") && (
    <FormButton
      kind="primary"
      schema={NEW_FIELDS}
      submit="Create policy"
      onSubmit={(values) => post("/policies", values)}
    >
      New policy
    </FormButton>
  );
  const empty = (
    <Empty icon="queue" title="No policies">
      Runs start as soon as a runner has room.
    </Empty>
  );
  return <List title="Policies" actions={create} path="/policies" columns={COLUMNS} empty={empty} />;
}
