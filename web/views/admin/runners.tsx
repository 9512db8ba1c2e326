import type { NewWorkerToken, Worker, WorkerToken } from "../../../schema/api/workers.ts";
import type { JsonObject } from "../../../schema/json.ts";
import { Button, showOnce } from "../../components/button.tsx";
import { Page } from "../../components/layout.tsx";
import { List } from "../../components/list.tsx";
import { Empty } from "../../components/load.tsx";
import { Status } from "../../components/status.tsx";
import type { Columns } from "../../components/table.tsx";
import { labelsOf, Named, Tags, Time } from "../../components/values.tsx";
import { FormButton } from "../../forms/schema-form.tsx";
import { post, remove } from "../../lib/api.ts";
import { can } from "../../lib/user.ts";

const TOKEN_FIELDS: JsonObject = {
  name: {
    type: "string",
    required: true,
    placeholder: "build hosts",
    description: "Of the token. Any number of runners can join with it.",
  },
  pool: { type: "string", default: "default" },
};

export const RUNNER_COLUMNS: Columns<Worker> = {
  Runner: (row) => <Named name={row.name} about={row.host} />,
  Status: (row) => <Status of={row.cordoned && row.status === "active" ? "cordoned" : row.status} />,
  Load: ({ load }) => <span class="unbroken">{`${load.running} of ${load.slots} slots`}</span>,
  Sandbox: ({ sandbox }) => <Status of={sandbox} tone={sandbox === "bubblewrap" ? "good" : "warn"} />,
  Offers: (row) => <Tags of={[...row.supported_runtimes.map(({ name }) => name), ...labelsOf(row.labels)]} />,
  Seen: (row) => <Time of={row.last_heartbeat} />,
  "": ({ id, cordoned }) =>
    can("manage", "workers") && (
      <Button
        onClick={() => post(`/workers/${id}/${cordoned ? "uncordon" : "cordon"}`)}
        done={cordoned ? "It takes work again" : "It will finish what it has, and take no more"}
      >
        {cordoned ? "Uncordon" : "Cordon"}
      </Button>
    ),
};

const TOKEN_COLUMNS: Columns<WorkerToken> = {
  Token: (row) => <Named name={row.name} />,
  Pool: (row) => row.pool,
  Made: (row) => <Time of={row.created} />,
  "": ({ id, name }) =>
    can("delete", "workers") && (
      <Button
        kind="danger"
        confirm={[`Revoke ${name}?`, "Every runner that joined with it is removed."]}
        onClick={() => remove(`/workers/tokens/${id}`)}
      >
        Revoke
      </Button>
    ),
};

async function addRunner(values: JsonObject): Promise<void> {
  const { token } = await post<NewWorkerToken>("/workers/tokens", values);
  const { origin } = location;
  // The token goes in the environment, since arguments show in `ps`.
  const line = `curl -fsSO ${origin}/runner/attune-runner.mjs && ATTUNE_RUNNER_TOKEN=${token} node attune-runner.mjs start --url ${origin}`;
  showOnce("Join a runner", line, "Run this on a host that has Node 20 or later and bubblewrap.");
}

export function Runners() {
  const add = can("create", "workers") && (
    <FormButton kind="primary" schema={TOKEN_FIELDS} submit="Make a token" onSubmit={addRunner}>
      Add a runner
    </FormButton>
  );
  return (
    <Page
      title="Runners"
      about="The hosts that run actions and sensors. Each needs only an outbound connection."
      actions={add}
    >
      <List
        path="/workers"
        everyMs={3_000}
        columns={RUNNER_COLUMNS}
        empty={
          <Empty icon="server" title="No runner has joined">
            Actions wait in their queues until one does.
          </Empty>
        }
      />
      <List
        title="Join tokens"
        path="/workers/tokens"
        pageParam="tokens"
        columns={TOKEN_COLUMNS}
        empty={<Empty title="No tokens yet">Adding a runner makes one.</Empty>}
      />
    </Page>
  );
}
